"""Image files to volumes, and volumes to nuclei."""
