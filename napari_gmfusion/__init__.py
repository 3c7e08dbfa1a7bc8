"""Name the cell nuclei of C. elegans."""
