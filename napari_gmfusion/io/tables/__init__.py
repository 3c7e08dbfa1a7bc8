"""Tables, step by step: cells, their header, the role of each column, rows as nuclei."""
