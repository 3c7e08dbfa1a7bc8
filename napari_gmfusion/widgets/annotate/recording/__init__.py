"""What the Annotate dock adds for a recording."""
