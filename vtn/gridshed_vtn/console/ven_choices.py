"""What to offer where one of a program's VENs is chosen."""

from gridshed_vtn.console.kit import Visit
from gridshed_vtn.services import vens
from gridshed_vtn.store.vens import Filter

_MOST_LISTED = 100


async def ven_choices(visit: Visit, program_id: str) -> list[tuple[str, str]] | None:
    """Ids and names; or None if there are too many for a list, so that a name must be typed."""
    found = await visit.vtn.run(vens.search, Filter(program_id=program_id), 0, _MOST_LISTED + 1)
    return [(each.ven.id, each.ven.name) for each in found] if len(found) <= _MOST_LISTED else None
