"""The errors that are meant for users' eyes."""


class InputError(ValueError):
    """Something the user can mend. The message is one line that names the file and the cause."""
