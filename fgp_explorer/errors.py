"""The one error that the page and the command line show without a traceback."""


class InputError(ValueError):
    """Something the user can mend. The message names the cause and the remedy."""
