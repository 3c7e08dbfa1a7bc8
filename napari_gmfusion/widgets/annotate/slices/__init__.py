"""Three slices of the image through the nucleus in question, and the mending of its outline."""
