"""Whom an event or a signal is meant for."""

from dataclasses import astuple, dataclass


@dataclass(frozen=True, slots=True)
class Targets:
    """Any one match is enough, and no entry at all means whoever receives it (rule 22)."""

    ven_ids: tuple[str, ...] = ()
    group_ids: tuple[str, ...] = ()
    group_names: tuple[str, ...] = ()
    resource_ids: tuple[str, ...] = ()
    party_ids: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return any(astuple(self))


EVERYONE = Targets()
