"""Which rules bind whom, as `rules.toml` lists them."""

import tomllib
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Any

from gridshed.openadr.profiles import Profile


class Role(StrEnum):
    """The side that is under test."""

    VTN = "vtn"
    VEN = "ven"


@dataclass(frozen=True)
class Rule:
    id: str
    section: str
    summary: str
    unverified: bool = False
    unseen: str | None = None  # why it is usually not tested


@cache
def rules_for(role: Role, profile: Profile) -> tuple[Rule, ...]:
    sections = tomllib.loads(files(__package__).joinpath("rules.toml").read_text("utf-8"))
    return tuple(
        Rule(rule_id, section, summary, entry.get("unverified", False), _unseen(entry, role))
        for section, entries in sections.items()
        for rule_id, entry in entries.items()
        if (summary := entry.get(role) or entry.get("both")) and (profile is Profile.B or entry.get("a"))
    )


def _unseen(entry: dict[str, Any], role: Role) -> str | None:
    why: str | dict[str, str] | None = entry.get("unseen")
    return why.get(role) if isinstance(why, dict) else why
