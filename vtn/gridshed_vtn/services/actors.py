"""On whose behalf a use case runs."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from gridshed_vtn.store.users import Role as Role


@dataclass(frozen=True, slots=True)
class Actor:
    name: str
    role: Role
    via: str  # for the audit log: "console", or a token's name
    sites: frozenset[str] | None = None  # the only VENs that it may see; None: all
    until: datetime | None = None  # when its token expires

    def sees(self, ven_id: str) -> bool:
        return self.sites is None or ven_id in self.sites

    def among(self, ven_ids: Collection[str] | None) -> Collection[str] | None:
        """Those of them that it may see. None stands for every VEN."""
        return self.sites if ven_ids is None else [each for each in ven_ids if self.sees(each)]


# The VTN itself: answering VENs, and doing its chores.
SYSTEM = Actor("(system)", Role.ADMINISTRATOR, "system")
