"""From image volumes to nuclei."""
