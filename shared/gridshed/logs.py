"""How a log's lines are written: as text or JSON, without secrets, and not by the thousand."""

import json
import logging
import re
import socket
import threading
import traceback
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from enum import StrEnum

from gridshed.redaction import cause_of, redacted

FORMAT_VARIABLE = "GRIDSHED_LOG_FORMAT"
ALIKE_IN_A_PERIOD, PERIOD_S = 10, 60.0
_LONGEST_MESSAGE, _MOST_ERRORS = 4000, 5
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime"}

_Place = tuple[str, int]


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class TextLines(logging.Formatter):
    """Only a traceback takes further lines, and those are indented, so that nobody's text can forge one."""

    def format(self, record: logging.LogRecord) -> str:
        head = f"{self.formatTime(record, '%Y-%m-%dT%H:%M:%S%z')} {record.levelname:<7} {_message(record)}"
        lines = (head, *(f"  {line}" for line in _traceback(record)))
        return "\n".join(_CONTROL.sub(lambda found: repr(found[0])[1:-1], line) for line in lines)


class JsonLines(logging.Formatter):
    node = socket.gethostname()  # until the process knows its name

    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "node": self.node,
            "pid": record.process,
            "logger": record.name,
            "message": _message(record),
        }
        for name, value in vars(record).items():
            if name not in _STANDARD:
                line.setdefault(name, value if isinstance(value, int) else redacted(str(value)))
        if error := _error(record):
            line |= {"error": type(error).__name__, "traceback": "\n".join(_traceback(record))}
        return json.dumps(line)


def _message(record: logging.LogRecord) -> str:
    text = record.getMessage()
    if record.name == "asyncio":  # it goes on to print the task, with its arguments and its error
        text = text.partition("\n")[0].partition("(")[0]
    return redacted(text[: 2 * _LONGEST_MESSAGE])[:_LONGEST_MESSAGE]


def _error(record: logging.LogRecord) -> BaseException | None:
    return record.exc_info[1] if record.exc_info else None


def _traceback(record: logging.LogRecord) -> Iterator[str]:
    """Each error with its frames, and then what led to it."""
    waiting, opening = [error] if (error := _error(record)) else [], ""
    for _ in range(_MOST_ERRORS):
        if not waiting:
            return
        error = waiting.pop(0)
        yield opening + cause_of(error)
        for frame, line in traceback.walk_tb(error.__traceback__):
            yield f"  at {frame.f_code.co_filename}:{line} in {frame.f_code.co_name}"
        if isinstance(error, BaseExceptionGroup):
            waiting += error.exceptions
        elif earlier := error.__cause__ or (None if error.__suppress_context__ else error.__context__):
            waiting.append(earlier)
        opening = "from "


class Sparing(logging.Handler):
    """Of the lines that one place in the code writes in a period, it passes on a few and counts the rest."""

    def __init__(self, target: logging.Handler) -> None:
        super().__init__()
        self._target = target
        self._counts: Counter[_Place] = Counter()
        self._left_out: dict[_Place, logging.LogRecord] = {}  # the latest
        self._period: threading.Timer | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if not self._period:
            self._period = threading.Timer(PERIOD_S, self.flush)
            self._period.daemon = True
            self._period.start()
        self._counts[place := (record.pathname, record.lineno)] += 1
        if self._counts[place] <= ALIKE_IN_A_PERIOD:
            self._target.handle(record)
        else:
            self._left_out[place] = record

    def flush(self) -> None:
        """End the period."""
        self.acquire()
        try:
            for place, record in self._left_out.items():
                count = self._counts[place] - ALIKE_IN_A_PERIOD
                summary = {
                    "msg": f"%s (the last of {count} such lines that were left out)",
                    "left_out": count,
                }
                summary |= {"args": (record.getMessage(),), "exc_info": None}
                self._target.handle(logging.makeLogRecord(vars(record) | summary))
            if self._period:
                self._period.cancel()
            self._counts, self._left_out, self._period = Counter(), {}, None
        finally:
            self.release()
