"""Finds out whether some work would write, without letting it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, event


class WouldWriteError(Exception):
    """Raised in place of the first statement that is no plain query."""


@contextmanager
def stopping_at_a_write(connection: Connection) -> Iterator[None]:
    event.listen(connection, "before_cursor_execute", _refuse_write)
    try:
        yield
    finally:
        event.remove(connection, "before_cursor_execute", _refuse_write)


def _refuse_write(_connection: Connection, _cursor: object, statement: str, *_: object) -> None:
    if not statement.lstrip().startswith("SELECT"):
        raise WouldWriteError
