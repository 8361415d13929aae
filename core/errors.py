"""The one exception for bad input."""


class InputError(ValueError):
    """Bad input. The message names the file or argument, the place and the cause."""
