"""The part of a site that a decision is about: some strategies, points and modes."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridshed.domain.modes import Mode
from gridshed.errors import GridshedError, excerpt
from gridshed.validation import suggestion
from gridshed_ven.bookings import Decision, Terms
from gridshed_ven.plan import Layout

SHED_MODES = (Mode.MODERATE, Mode.HIGH, Mode.CRITICAL)

Part = tuple[tuple[str, ...], Terms]  # the resources and terms of one decision
_Cell = tuple[str, str, Mode]


@dataclass(frozen=True)
class Selection:
    """An empty field means all."""

    strategies: Sequence[str] = ()
    points: Sequence[str] = ()
    modes: Sequence[Mode] = ()

    def __bool__(self) -> bool:
        return bool(self.strategies or self.points or self.modes)

    @classmethod
    def of(cls, decision: Decision) -> "Selection":
        return cls(decision.choice.resource_ids, decision.terms.points, decision.terms.modes)

    def check(self, layout: Layout) -> None:
        for name in self.strategies:
            if name not in layout:
                raise GridshedError(f"there is no strategy {excerpt(name)}{suggestion(name, list(layout))}")
        known = [point for name in self.strategies or layout for point in layout[name]]
        within = f" in {' or '.join(map(excerpt, self.strategies))}" if self.strategies else ""
        for name in self.points:
            if name not in known:
                raise GridshedError(f"there is no point {excerpt(name)}{within}{suggestion(name, known)}")
        for name in self.strategies if self.points else ():
            if not set(layout[name]) & set(self.points):
                raise GridshedError(
                    f"none of those points is in {excerpt(name)}; give it a command of its own"
                )

    def parts(self, layout: Layout) -> list[Part]:
        """A decision that names points is about one strategy, so there may be several."""
        modes = _unless_all(self.modes)
        if not self.points:
            return [(tuple(dict.fromkeys(self.strategies)), Terms(modes))]
        return [
            ((name,), Terms(modes, points))
            for name in dict.fromkeys(self.strategies or layout)
            if (points := tuple(point for point in dict.fromkeys(self.points) if point in layout[name]))
        ]

    def overlaps(self, other: "Selection", layout: Layout) -> bool:
        return bool(self._cells(layout) & other._cells(layout))

    def without(self, other: "Selection", layout: Layout) -> list[Part]:
        """What is left of it, in few parts."""
        if not (other.strategies or other.points):
            modes = [mode for mode in self.modes or SHED_MODES if mode not in (other.modes or SHED_MODES)]
            return Selection(self.strategies, self.points, modes).parts(layout) if modes else []
        left, parts = self._cells(layout) - other._cells(layout), []
        for name in self.strategies or layout:
            by_modes: dict[tuple[Mode, ...], list[str]] = {}
            for point in layout.get(name, ()):
                if kept := tuple(mode for mode in SHED_MODES if (name, point, mode) in left):
                    by_modes.setdefault(kept, []).append(point)
            for kept, points in by_modes.items():
                whole = not self.points and len(points) == len(layout[name])
                parts += Selection([name], () if whole else points, kept).parts(layout)
        return parts

    def _cells(self, layout: Layout) -> set[_Cell]:
        return {
            (name, point, mode)
            for name in self.strategies or layout or [""]
            for point in layout.get(name, [""])
            if not self.points or point in self.points
            for mode in self.modes or SHED_MODES
        }


def shed_mode(name: str) -> Mode:
    for mode in SHED_MODES:
        if name.strip().lower() == mode.label:
            return mode
    raise GridshedError(f"{excerpt(name)} is not a mode that sheds; choose moderate, high or critical")


def _unless_all(modes: Sequence[Mode]) -> tuple[Mode, ...]:
    return () if set(modes) == set(SHED_MODES) else tuple(sorted(set(modes)))


EVERYTHING = Selection()
