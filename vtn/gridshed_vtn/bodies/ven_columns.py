"""The columns of a file of VENs, and how their cells are written."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from gridshed.errors import excerpt
from gridshed.series.tables import Row
from gridshed_vtn.services.core import InvalidError

LISTS = ("programs", "groups", "resources")

# Each field's headings, without case, spaces, marks or a plural's s. Where a file has two, the earlier wins.
_SPELLINGS = {
    "name": "venname name ven sitename site buildingname building facilityname facility",
    "ven_id": "venid id",
    "programs": "program programid programname programme programmeid programmename drprogram",
    "groups": "group groupid groupname vengroup",
    "resources": "resource resourceid resourcename asset assetid",
    "fingerprint": "fingerprint venfingerprint certificatefingerprint certfingerprint tlsfingerprint",
    "signer_fingerprint": "signerfingerprint signingfingerprint",
    "push_url": "pushurl",
    "profile": "profile openadrprofile",
    "log_messages": "logmessage messagelog",
    "": "health lastseen lastseenat registered",  # exported, but not for an operator to set
}
_FIELDS = {word: field for field, words in _SPELLINGS.items() for word in words.split()}
_RANKS = {word: rank for rank, word in enumerate(_FIELDS)}
_QUOTED = r'"(?:[^"]|"")*"'


def _word(heading: str) -> str:
    """`Program(s)`, `group 2` and `VEN name (required)` all come down to one of the spellings."""
    return re.sub(r"\(.*?\)|[\W\d_]", "", heading[:100].lower()).rstrip("s")


def recognised(row: Row) -> int:
    """How many of its cells are headings; none, unless one names or identifies a VEN."""
    fields = [_FIELDS.get(_word(cell)) for cell in row.cells[:200]]
    return sum(map(bool, fields)) if {"name", "ven_id"}.intersection(fields) else 0


@dataclass(frozen=True)
class Columns:
    single: dict[str, int]
    lists: dict[str, list[int]]
    ignored: list[str]

    @classmethod
    def under(cls, header: Row) -> "Columns":
        columns = cls({}, {field: [] for field in LISTS}, [])
        words = [_word(cell) for cell in header.cells]
        for index in sorted(range(len(words)), key=lambda each: _RANKS.get(words[each], len(_RANKS))):
            heading, field = header.cells[index], _FIELDS.get(words[index])
            if field in LISTS:
                columns.lists[field].append(index)
            elif field and field not in columns.single:
                columns.single[field] = index
            elif field and words[columns.single[field]] == words[index]:
                raise InvalidError(f"line {header.line}: two columns are headed {excerpt(heading)}")
            elif heading and field != "":
                columns.ignored.append(heading[:60])
        return columns


def unguarded(cell: str) -> str:
    """Without the marks that keep a spreadsheet from taking it for a formula or a number."""
    if cell.startswith("'") and re.match(r"['\s]+[=+\-@\uff1d\uff0b\uff0d\uff20]|'\d+$", cell):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def values_in(cell: str) -> list[str]:
    """They are parted by `;`, `|` or line breaks, or failing those by commas. Quotes keep one whole."""
    marks = ";|\n" if re.search("[;|\n]", re.sub(_QUOTED, "", cell)) else ","
    parts = re.findall(rf" *({_QUOTED}(?=[ \r]*(?:[{marks}]|$))|[^{marks}]+)", cell)
    values = (part[1:-1].replace('""', '"') if re.fullmatch(_QUOTED, part) else part for part in parts)
    return [value.strip() for value in values if value.strip()]


def cell_of(values: Iterable[str]) -> str:
    """What `values_in` reads back."""
    return "; ".join(
        '"' + value.replace('"', '""') + '"' if re.search('[;|,"]', value) else value for value in values
    )
