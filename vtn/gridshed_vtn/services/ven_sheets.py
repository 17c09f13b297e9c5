"""A file of VENs once it has been read, and what importing it came to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gridshed_vtn.services.vens import Settings


@dataclass(frozen=True, slots=True)
class Fault:
    line: int | None  # None: no one line is to blame
    cause: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.cause}" if self.line else self.cause


class Cell(NamedTuple):
    """`Peak, summer` is one value if something has that name, and otherwise two."""

    text: str
    values: list[str]


class Entry(NamedTuple):
    line: int
    name: str | None
    ven_id: str | None
    programs: list[Cell]
    groups: list[Cell]
    resources: Sequence[str]
    settings: Settings


@dataclass
class Sheet:
    rows: int = 0
    entries: list[Entry] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Change:
    line: int
    name: str
    ven_id: str | None  # None: a dry run has not chosen one
    new: bool
    change: str


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    """The lists of faults and of changes stop at 100."""

    dry_run: bool
    rows: int
    created: int
    updated: int
    unchanged: int
    groups_created: list[str]
    ignored_columns: list[str]
    warnings: list[str]
    fault_count: int
    faults: list[Fault]
    changes: list[Change]
