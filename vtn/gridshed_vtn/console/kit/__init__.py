"""What the console's pages are built with. The macros that go with it are in `templates/ui.html`."""

from gridshed_vtn.console.kit.cells import Amount, Badge, Link, Moment
from gridshed_vtn.console.kit.forms import FormError
from gridshed_vtn.console.kit.links import link
from gridshed_vtn.console.kit.sections import Section
from gridshed_vtn.console.kit.tables import Column, Table
from gridshed_vtn.console.kit.visits import Response, Visit

__all__ = [
    "Amount",
    "Badge",
    "Column",
    "FormError",
    "Link",
    "Moment",
    "Response",
    "Section",
    "Table",
    "Visit",
    "link",
]
