"""What napari.yaml calls, the docks aside: readers, writers and samples."""
