"""The formats of other tools, a file for each."""
