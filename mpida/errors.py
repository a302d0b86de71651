"""The one exception that users are meant to see."""


class InputError(Exception):
    """A file or setting that cannot be used. The message names it and the cause: "fg: no variable MU"."""
