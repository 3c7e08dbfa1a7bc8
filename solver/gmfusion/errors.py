"""What the solver raises on bad input. Every message is one line."""


class ProblemError(ValueError):
    """A problem, a pin or a setting that cannot be used."""


class FormatError(ProblemError):
    """A `.dd` file that cannot be read. The message names the file, and the line at fault."""
