"""The formats that named nuclei are written in."""
