"""The one exception type that users are meant to see."""

import os


class GridshedError(Exception):
    """A failure with a cause that the user can act on. Its text is the whole message."""


def os_reason(error: OSError) -> str:
    """The system's words for an error, without the number and arguments that Python adds."""
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error.strerror or error)


def excerpt(text: object, limit: int = 60) -> str:
    """Quote somebody else's text on one bounded line."""
    flat = " ".join(str(text).split())
    return repr(flat if len(flat) <= limit else flat[:limit] + "...")
