"""Atlases, alignment and costs: from nuclei to a graph matching problem."""
