"""Prints or writes a command's result, and shows its progress."""

import csv
import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TextIO, TypeVar

import typer
from rich.console import Console
from rich.progress import Progress

from gridshed.cli.groups import Output
from gridshed.web.calendar import Calendar
from gridshed.web.document import Document, Part, Table
from gridshed.web.wording import no_formula

Piece = TypeVar("Piece")
Rows = Sequence[Mapping[str, object]]
View = tuple[Document, Mapping[str, object], Rows]  # for people, for --json and for --csv

_WIDEST = 100
_TONES = {"good": "green", "warn": "yellow", "info": None}


def progress_display() -> Progress:
    return Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty())


def tracked(pieces: Sequence[Piece], work: str) -> Iterable[Piece]:
    with progress_display() as progress:
        yield from progress.track(pieces, description=work)


@contextmanager
def working(work: str) -> Iterator[None]:
    with progress_display() as progress:
        progress.add_task(work, total=None)
        yield


def deliver(output: Output, document: Document, figures: Mapping[str, object], rows: Rows) -> None:
    """Files come first, so that nothing is printed if one cannot be written."""
    if output.report:
        from gridshed.web.report import report_html

        with working("Writing the report"):
            output.report.write_text(report_html(document), "utf-8", errors="replace")
    if output.csv and not output.prints_csv:
        with output.csv.open("w", encoding="utf-8", newline="") as file:
            _write_csv(file, rows)
    if output.as_json:
        print(json.dumps({**figures, "warnings": document.warnings}, default=str, allow_nan=False))
    elif output.prints_csv:
        _write_csv(sys.stdout, rows)
        sys.stderr.writelines(f"Warning: {warning}\n" for warning in document.warnings)
    else:
        written = [f"Wrote {path}" for path in (output.report, output.csv) if path]
        width = min(max(shutil.get_terminal_size().columns, 40), _WIDEST)
        typer.echo("\n".join([*_lines(document, width), *[""] * bool(written), *written]))


def _write_csv(file: TextIO, rows: Rows) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows(
        [no_formula(each) if isinstance(each, str) else each for each in row.values()] for row in rows
    )


def _lines(document: Document, width: int) -> Iterator[str]:
    yield from (typer.style(line, bold=True) for line in _wrapped(document.title, width))
    yield from _wrapped(document.about, width)
    yield ""
    facts = {title: ", ".join(filter(None, (value, note))) for title, value, note in document.headlines}
    yield from _part(facts, width)
    if verdict := document.verdict:
        yield ""
        yield from (typer.style(line, _TONES[verdict.tone]) for line in _wrapped(verdict.text, width, "  "))
    for section in document.sections:
        parts = [
            lines for part in section.parts if section.in_terminal and (lines := list(_part(part, width)))
        ]
        for number, lines in enumerate(parts):
            yield from ("", *[typer.style(section.title, bold=True)] * (number == 0), *lines)
    yield from [""] * bool(document.warnings)
    for warning in (f"Warning: {each}" for each in document.warnings):
        lines = _wrapped(warning, width, rest="  ") if sys.stdout.isatty() else [warning]  # whole, for grep
        yield from (typer.style(line, "yellow") for line in lines)


def _part(part: Part, width: int) -> Iterator[str]:
    if isinstance(part, str):
        yield from _wrapped(part, width, "  ")
    elif isinstance(part, Table):
        yield from _table(part)
    elif isinstance(part, Calendar):
        heading, *days = part.lines()
        yield from (typer.style(f"  {heading}", dim=True), *(f"  {day}" for day in days))
        yield from _wrapped(f"H is High, m Moderate, and a dot an hour left free. {part.remark}", width, "  ")
    elif isinstance(part, Mapping):
        for label, fact in part.items():
            yield from _wrapped(fact, width, f"  {label:<{max(map(len, part))}}  ")


def _wrapped(text: str, width: int, first: str = "", rest: str | None = None) -> list[str]:
    """A figure stays on one line with its percent sign."""
    lines = textwrap.wrap(
        text.replace(" %", "\u00a0%"),
        width,
        initial_indent=first,
        subsequent_indent=" " * len(first) if rest is None else rest,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\u00a0%", " %") for line in lines]


def _table(table: Table) -> Iterator[str]:
    """A heading breaks before its unit, or at a line break, which keeps the columns narrow."""
    names, units = zip(
        *(column.replace(", ", "\n").partition("\n")[::2] for column in table.columns), strict=True
    )
    headings = [names, units] if any(units) else [names]
    widths = [max(map(len, column)) for column in zip(*headings, *table.rows, strict=True)]
    for number, row in enumerate([*headings, *table.rows]):
        cells = (
            cell.rjust(widths[n]) if table.holds_figures(n) else cell.ljust(widths[n])
            for n, cell in enumerate(row)
        )
        line = f"  {'  '.join(cells)}".rstrip()
        yield typer.style(line, dim=True) if number < len(headings) else line
