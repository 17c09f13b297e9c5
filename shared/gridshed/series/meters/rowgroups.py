"""Parts a table whose rows are of several meters, directions or units."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from gridshed.errors import GridshedError, excerpt
from gridshed.series.labels import unit_in, words_of
from gridshed.series.layout import Layout, find_layout
from gridshed.series.meters import words
from gridshed.series.meters.columns import NoLoadError
from gridshed.series.meters.model import MAX_CHANNELS, Flow, is_wanted
from gridshed.series.numbers import is_number
from gridshed.series.tables import Row, column_of

_MOST_KINDS = 50
_SUPPLY_TITLES = {"uom", "unit", "units", "resource", "commodity"}


class Group(NamedTuple):
    meter: tuple[str, ...]
    flow: Flow
    layout: Layout


def groups_of(rows: list[Row], layout: Layout, wanted: str | None, notes: list[str]) -> list[Group]:
    """`rows` are the whole table. If it has the meter `wanted`, the others are passed over."""
    _refuse_other_supply(layout)
    meter_columns, kind_columns = _describing_columns(layout)
    varying = [n for n in meter_columns if len(_values(layout, n)) > 1] or meter_columns[:1]
    described = _described(rows, layout, varying, kind_columns)
    others = list(dict.fromkeys(kind for _, kind in described if words.is_something_else(kind)))
    alike: defaultdict[tuple[tuple[str, ...], Flow], dict[str, list[int]]] = defaultdict(dict)
    for (meter, kind), places in described.items():
        if kind not in others:
            alike[meter, words.flow_of(kind)][kind] = places
    if not alike:
        raise NoLoadError(f"the readings are not of electricity, but of {excerpt(others[0])}")
    notes += [f"the rows of {excerpt(kind)} are left out" for kind in others[:5]]
    found = [
        (meter + channel, flow, places)
        for (meter, flow), kinds in alike.items()
        for channel, places in _channels(layout, _in_one_unit(layout, kinds)).items()
    ]
    chosen = [each for each in found if wanted and is_wanted(each[0], wanted)] or found
    if len(chosen) > MAX_CHANNELS:
        raise GridshedError(f"the file holds more than {MAX_CHANNELS} meters; choose one with --meter")
    return [
        Group(meter, flow, _part(layout, places, meter_columns, kind_columns))
        for meter, flow, places in chosen
    ]


def _described(
    rows: list[Row], layout: Layout, meter_columns: list[int], kind_columns: list[int]
) -> dict[tuple[tuple[str, ...], str], list[int]]:
    """The places of the rows, by their meter and their kind."""
    if not (meter_columns or kind_columns) and len(rows) == len(layout.above) + len(layout.rows):
        (section,) = _sections([*layout.above, layout.rows[0]], replace(layout, rows=layout.rows[:1]))
        return {((), section): list(range(len(layout.rows)))}
    described = defaultdict(list)
    for place, (row, section) in enumerate(zip(layout.rows, _sections(rows, layout), strict=True)):
        kind = " ".join([section, *map(row.cell, kind_columns)]).strip() if kind_columns else section
        described[tuple(map(row.cell, meter_columns)), kind].append(place)
    return described


def _refuse_other_supply(layout: Layout) -> None:
    for title in layout.titles:
        said = words_of(title)
        if said & _SUPPLY_TITLES and len(said) <= 4 and words.is_something_else(title) and not unit_in(title):
            raise NoLoadError(f"the readings are not of electricity: the file says {excerpt(title)}")


def _values(layout: Layout, column: int) -> set[str]:
    return set(column_of(layout.rows, column))


def _describing_columns(layout: Layout) -> tuple[list[int], list[int]]:
    """Those that name each row's meter, and those that say what it measures."""
    figures, meters, kinds = {each.index for each in layout.columns}, [], []
    loads = {each.index for each in layout.columns if not each.words & words.NOT_LOAD}
    for n in sorted(set(range(len(layout.rows[0].cells))) - layout.times.columns):
        label = layout.header.cell(n)
        cell = layout.rows[0].cell(n)
        # Without a label, a phrase such as Water Plant is more likely a name.
        unlabelled = not (label or n in figures) and (
            " " not in cell or words_of(cell) & words.LOAD or unit_in(cell)
        )
        if words.names_kinds(label) or unlabelled:
            is_load = n in figures and (loads == {n} or not words_of(label) & words.CHANNEL)
            if not is_load and len(_values(layout, n)) <= _MOST_KINDS:
                kinds.append(n)
        if words.names_meters(label) and loads != {n}:
            names = _values(layout, n)
            measured = any("." in name and is_number(name) and "e" not in name.lower() for name in names)
            if len(names) <= len(layout.rows) / 2 and not measured:
                meters.append(n)
    return meters, kinds


def _sections(rows: list[Row], layout: Layout) -> list[str]:
    """For each row, `export` if it lies under a later header that says so, as at SCE."""
    data, section, sections = set(map(id, layout.rows)), "", []
    for row in rows:
        if id(row) in data:
            sections.append(section)
        elif sum(map(bool, row.cells)) == sum(map(bool, layout.header.cells)) > 1:
            section = "export" * (words.flow_of(row.cell(min(layout.times.columns))) is Flow.EXPORT)
    return sections


def _repeats_times(layout: Layout, places: list[int]) -> bool:
    """More often than autumn's repeated hour explains."""
    return len({layout.times.stamps[place] for place in places}) < 0.75 * len(places)


def _in_one_unit(layout: Layout, kinds: dict[str, list[int]]) -> list[int]:
    """Where each time has a row of energy and a row of demand, those of energy."""
    every = sorted(place for places in kinds.values() for place in places)
    energy = [place for kind in kinds if (unit_in(kind) or "").endswith("h") for place in kinds[kind]]
    return sorted(energy) if energy and _repeats_times(layout, every) else every


def _channels(layout: Layout, places: list[int]) -> dict[tuple[str, ...], list[int]]:
    """Channels that the file numbers but does not explain are left for the user to choose from."""
    columns = [n for n, label in enumerate(layout.header.cells) if words.names_channels(label)]
    if not columns or not _repeats_times(layout, places):
        return {(): places}
    channels = defaultdict(list)
    for place in places:
        channels[tuple(map(layout.rows[place].cell, columns))].append(place)
    return channels if 1 < len(channels) <= _MOST_KINDS else {(): places}


def _part(layout: Layout, places: list[int], meter_columns: list[int], kind_columns: list[int]) -> Layout:
    if len(places) < len(layout.rows):
        layout = find_layout(layout.above + [layout.rows[place] for place in places], fewest_rows=1)
    columns = [each for each in layout.columns if each.index not in (*meter_columns, *kind_columns)]
    with_units = (n for n in kind_columns if unit_in(layout.rows[0].cell(n)))
    unit_column = next(with_units, None) if layout.unit_column is None else layout.unit_column
    return replace(layout, columns=columns or layout.columns, unit_column=unit_column)
