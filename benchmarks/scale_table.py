"""The figures of `scale.py` for each size of fleet, against their targets."""

import sys
from typing import NamedTuple

NOISE = 1.25  # a cost may grow this much faster than the fleet before that is a miss


class Figure(NamedTuple):
    title: str
    value: float | None
    at_most: float | None = None
    at_least: float | None = None
    scales: bool = False  # it should grow no faster than the fleet

    @property
    def met(self):
        if self.value is None:
            return self.at_most is self.at_least is None
        return (self.at_most is None or self.value <= self.at_most) and self.value >= (self.at_least or 0)

    @property
    def target(self):
        if self.at_least is not None:
            return f">= {self.at_least}"
        return "" if self.at_most is None else f"<= {self.at_most}"

    def __str__(self):
        if self.value is None:
            return "-"
        return f"{self.value:,.1f}" if isinstance(self.value, float) else f"{self.value:,}"


class Table:
    def __init__(self, sizes):
        self.sizes, self._parts, self._notes = sizes, {}, []

    def add(self, size, part, figures, failures=()):
        for figure in figures:
            self._parts.setdefault(part, {}).setdefault(figure.title, {})[size] = figure
        notes = [f"{size:,} VENs, {part}: {failures[cause]:,} times {cause}" for cause in failures]
        self._notes += notes
        print(
            f"{part}: {'; '.join(f'{each.title} {each}' for each in figures)}",
            *notes,
            sep="\n",
            file=sys.stderr,
        )

    @property
    def met(self):
        return all(self._verdict(row)[1] for rows in self._parts.values() for row in rows.values())

    def _verdict(self, row):
        """The target in words, and whether it is met."""
        (few, first), (many, last) = min(row.items()), max(row.items())
        if first.scales and many > few and first.value:
            growth = last.value / first.value
            return f"{growth:.1f} x for {many / few:g} x the VENs", growth <= NOISE * many / few
        return first.target, all(each.met for each in row.values())

    def lines(self, heading):
        yield f"{heading:46}{''.join(f'{size:>10,}' for size in self.sizes)}   Target"
        for part, rows in self._parts.items():
            yield part
            for title, row in rows.items():
                target, met = self._verdict(row)
                cells = "".join(f"{row.get(size, '')!s:>10}" for size in self.sizes)
                yield f"  {title:44}{cells}   {target}{'' if met else '  MISSED'}".rstrip()
        yield from self._notes
