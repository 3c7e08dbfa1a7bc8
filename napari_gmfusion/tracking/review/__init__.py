"""Checking a recording. Each frame is shown as the review of a still. No GUI is needed."""
