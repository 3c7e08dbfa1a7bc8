"""Many worms at once: batch runs, their folder of results, and the tables made from it."""
