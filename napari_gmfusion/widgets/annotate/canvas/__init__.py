"""What a review shows on napari's canvas, and what a click there means."""
