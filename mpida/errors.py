"""The one exception that users are meant to see."""


class InputError(Exception):
    """A file or setting that cannot be used. The message names it and the cause: "fg: no variable MU"."""


class OutputError(InputError):
    """A file cannot be written."""


class Interrupted(Exception):
    """A signal has stopped an analysis, which a checkpoint lets go on. Raised on every rank."""
