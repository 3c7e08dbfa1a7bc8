"""The `.dd` text format of graph matching problems."""
