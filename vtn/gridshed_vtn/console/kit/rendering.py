"""The console's templates, and the filters and names that they share."""

import re
from datetime import datetime

from markupsafe import Markup, escape

from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import duration_text
from gridshed.web.frame import Pages
from gridshed_vtn.console.kit.cells import as_html
from gridshed_vtn.console.kit.forms import UNITS_S, in_best_unit
from gridshed_vtn.console.kit.links import link
from gridshed_vtn.console.kit.navigation import menu_for
from gridshed_vtn.routing import Access


def words(name: object) -> str:
    """`site_manager` as "Site manager"."""
    text = str(name.label if isinstance(name, Mode) else name)
    return (
        text.replace("real_time", "real-time")
        .replace("read_only", "read-only")
        .replace("_", " ")
        .capitalize()
    )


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


def with_event_links(text: str) -> Markup:
    """Each opens in a new tab, so that a refused form keeps what was typed."""
    anchor = r'<a href="/events/\g<0>" target="_blank">\g<0></a>'
    return Markup(re.sub(r"\bevt-[0-9a-f]{12}\b", anchor, str(escape(text))))


PAGES = Pages(
    "gridshed_vtn.console",
    {
        "cell": as_html,
        "duration": duration_text,
        "from_now": from_now,
        "method_title": method_title,
        "money": money_text,
        "number": lambda value, decimals=0: f"{value:z,.{decimals}f}",
        "plural": plural,
        "sentence": sentence,
        "with_event_links": with_event_links,
        "words": words,
        "zip": zip,
    },
    {"Access": Access, "UNITS_S": UNITS_S, "in_best_unit": in_best_unit, "link": link, "menu_for": menu_for},
)
