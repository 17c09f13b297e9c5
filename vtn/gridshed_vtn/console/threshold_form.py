"""The thresholds editor's boxes, to and from thresholds."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

from pydantic import ValidationError

from gridshed.domain.thresholds import NEVER, SHED_MODES, Thresholds, looks_per_mwh
from gridshed.errors import excerpt
from gridshed_vtn.bodies.thresholds import DefaultThresholds

MODES = SHED_MODES[::-1]
HOURS = range(len(NEVER))
CAPS = {"daily_hours": "hours a day", "monthly_hours": "hours a month"}

_NUMBER = re.compile(r"[+-]?([0-9]{1,16}([.,][0-9]*)?|[.,][0-9]+)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_TIDY = str.maketrans({"\u2212": "-"} | dict.fromkeys("$€£"))


@dataclass(frozen=True)
class Reading:
    thresholds: Thresholds | None  # None: there are faults
    figures: dict[str, float | None]  # by box
    faults: dict[str, str]  # by box

    def per_mwh(self, currency: str, dearest_per_kwh: float | None) -> dict[str, str]:
        """The boxes whose figures look like prices per MWh, each with that price per kWh."""
        return {
            box: figure_text(figure, -3)
            for box, figure in self.figures.items()
            if figure and looks_per_mwh(figure, currency, dearest_per_kwh) and not box.endswith(tuple(CAPS))
        }


def figure_text(figure: float | None, power_of_ten: int = 0) -> str:
    """Exactly, and with no exponent, so that saving a form unchanged changes nothing."""
    return "" if figure is None else f"{Decimal(repr(figure)).scaleb(power_of_ten).normalize():f}"


def sheds(thresholds: Thresholds) -> bool:
    return any(thresholds.of(mode) != NEVER for mode in MODES)


def boxes_of(thresholds: Thresholds) -> dict[str, str]:
    boxes = {"strategy": "simple" if thresholds.is_simple else "advanced"}
    for mode in MODES:
        hourly, cap = thresholds.of(mode), thresholds.caps.of(mode)
        boxes[mode.label] = figure_text(hourly[0]) if len(set(hourly)) == 1 else ""
        boxes |= {f"{mode.label}_{hour}": figure_text(hourly[hour]) for hour in HOURS}
        boxes |= {f"{mode.label}_{period}": figure_text(getattr(cap, period)) for period in CAPS}
    return boxes


def read(typed: Mapping[str, str]) -> Reading:
    """Only the boxes of the chosen strategy count."""
    advanced = typed.get("strategy") == "advanced"
    titles = dict(_titles(advanced))
    figures: dict[str, float | None] = {}
    faults = {}
    for box, title in titles.items():
        try:
            figures[box] = _figure(typed.get(box, ""))
        except ValueError as error:
            faults[box] = f"{title}: {error}"
    if faults:
        return Reading(None, figures, faults)
    given: dict[str, object] = {
        mode.label: [figures[_box(mode.label, hour, advanced)] for hour in HOURS] for mode in MODES
    }
    given["caps"] = {
        mode.label: {period: figures[f"{mode.label}_{period}"] for period in CAPS} for mode in MODES
    }
    try:
        thresholds = DefaultThresholds.model_validate(given).to_thresholds()
    except ValidationError as error:
        for fault in error.errors():
            name, *within = map(str, fault["loc"])
            box = "_".join(within) if name == "caps" else _box(name, int(within[0]), advanced)
            faults[box] = f"{titles[box]}: {fault['msg'].removeprefix('Input ')}"
        return Reading(None, figures, faults)
    for hour in HOURS if advanced else HOURS[:1]:
        boxes = (_box(mode.label, hour, advanced) for mode in MODES)
        priced = [(box, figure) for box in boxes if (figure := figures[box]) is not None]
        for (lower, cheaper), (upper, dearer) in pairwise(priced):
            if dearer < cheaper:
                faults[upper] = f"{titles[upper]} ({dearer:g}) is below {titles[lower]} ({cheaper:g})"
    return Reading(None if faults else thresholds, figures, faults)


def _box(mode: str, hour: int, advanced: bool) -> str:
    return f"{mode}_{hour}" if advanced else mode


def _titles(advanced: bool) -> Iterator[tuple[str, str]]:
    for hour in HOURS if advanced else HOURS[:1]:
        for mode in MODES:
            yield _box(mode.label, hour, advanced), mode.name.title() + f" at {hour:02}:00" * advanced
    for mode in MODES:
        for period, words in CAPS.items():
            yield f"{mode.label}_{period}", f"{mode.name.title()} {words}"


def _figure(typed: str) -> float | None:
    text = typed.translate(_TIDY).strip()
    if typed.strip().lower() in ("", "never"):
        return None
    if _THOUSANDS.fullmatch(text):
        raise ValueError(
            f"the comma in {text} could mark decimals or thousands; "
            f"write {text.replace(',', '.')} or {text.replace(',', '')}"
        )
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{excerpt(typed, 20)} is not a number")
    return float(text.replace(",", "."))
