"""The pure rules by which LOAD_DISPATCH selects modes."""

from collections.abc import Sequence

from gridshed.domain.events import Event, Signal
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span
from gridshed_ven.levels import Steps, clipped
from gridshed_ven.signals.figures import ShedFigure
from gridshed_ven.site.signals import Dispatch

_ROUNDING_KW = 1e-6


def kw_to_shed(signal: Signal, value: float, settings: Dispatch, load_kw: float | None) -> float:
    """`load_kw` is the load without a shed. While that is unknown, a setpoint asks for nothing."""
    if signal.type == "delta":
        return -value if settings.delta_sheds_when == "negative" else value
    return 0 if load_kw is None else load_kw - value


def mode_for(wanted_kw: float, figures: Sequence[ShedFigure], settings: Dispatch) -> Mode:
    """The lowest that is known to be enough; else the lowest that may be; else the highest."""
    if wanted_kw <= _ROUNDING_KW:
        return Mode.NORMAL
    known = {each.mode: each.kw for each in figures if each.kw is not None and each.mode in settings.modes}
    enough = [mode for mode, kw in known.items() if kw >= wanted_kw - _ROUNDING_KW]
    untried = [mode for mode in settings.modes if mode > max(known, default=Mode.NORMAL)]
    return min(enough or untried, default=settings.modes[-1])


def dispatch_steps(
    event: Event,
    signal: Signal,
    within: Span,
    settings: Dispatch,
    figures: Sequence[ShedFigure],
    load_kw: float | None,
) -> Steps:
    return [
        (span, mode)
        for span, value in clipped(event.timeline(signal), within)
        if (mode := mode_for(kw_to_shed(signal, value, settings, load_kw), figures, settings))
    ]
