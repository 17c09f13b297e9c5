"""How counts, times and users' text are put, on a page or in a spreadsheet."""

import re
from datetime import datetime

from gridshed.domain.timekeeping import duration_text

# Apostrophes before a formula count too, so that the guard can be undone when the file is read back.
_FORMULA = re.compile(r"[\t\r]|['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def plural(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def from_now(moment: datetime, now: datetime) -> str:
    """Roughly: "in 2 h 5 min", "3 days ago"."""
    seconds = abs((moment - now).total_seconds())
    if seconds < 60:
        text = "under a minute"
    elif seconds < 2 * 86_400:
        text = duration_text(seconds // 60 * 60 if seconds < 6 * 3600 else round(seconds / 3600) * 3600)
    else:
        text = f"{seconds // 86_400:.0f} days"
    return f"in {text}" if moment > now else f"{text} ago"


def sentence(cause: str) -> str:
    """A service's refusal, which may begin with an id, as a sentence."""
    capital = cause[0].upper() + cause[1:] if re.match(r"[a-z]+[ :,]", cause) else cause
    return capital if capital.endswith((".", "?", "!")) else f"{capital}."


def no_formula(text: str) -> str:
    """For CSV. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    return f"'{text}" if _FORMULA.match(text) else text
