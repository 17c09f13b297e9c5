"""The console's templates, and the filters and names that they share."""

import re

from markupsafe import Markup, escape

from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import duration_text
from gridshed.web.frame import Pages
from gridshed.web.wording import from_now
from gridshed.web.wording import plural as plural
from gridshed.web.wording import sentence as sentence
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
