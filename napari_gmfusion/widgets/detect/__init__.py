"""The dock that finds the nuclei in an image."""
