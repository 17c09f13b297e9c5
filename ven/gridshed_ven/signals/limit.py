"""The pure rules of the demand limit: when to step up a mode, and when down."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.domain.modes import Mode
from gridshed_ven.signals.load import Trace
from gridshed_ven.site.signals import DemandLimit

_PRESENT = timedelta(minutes=1)
# What a step saved is believed less as it ages, or a load that fell by itself just then would keep it on.
_RELIEF_HALVES_IN = timedelta(hours=3)
_RELIEF_HALVES_AFTER_A_RELAPSE_IN = timedelta(hours=12)


@dataclass
class _Step:
    mode: Mode
    taken_at: datetime
    before_kw: float | None
    relief_kw: float = 0
    relapse: bool = False  # it was needed again soon after it was given up


class Ladder:
    """The steps that have been taken, each with how far it brought the load down."""

    def __init__(self, settings: DemandLimit) -> None:
        self.trace = Trace()
        self._settings = settings
        self._window = timedelta(minutes=settings.window_minutes)
        self._settling = timedelta(minutes=settings.step_minutes)
        self._steps: list[_Step] = []
        self._moved_at: datetime | None = None
        self._given_up: Mode | None = None  # by the last move

    @property
    def mode(self) -> Mode:
        return self._steps[-1].mode if self._steps else Mode.NORMAL

    def resume(self, mode: Mode, now: datetime) -> None:
        """After a restart or a lapse, when what each step saved is not known."""
        self._steps = [_Step(each, now, None) for each in self._settings.modes if each <= mode]
        self._moved_at = now

    def heading_kw(self, now: datetime, load_kw: float, share: float = 1) -> float:
        """The highest that the average gets at that load, looking ahead by up to that share of the window."""
        heights = []
        for ahead in (sixth / 6 for sixth in range(1, round(6 * share) + 1)):
            behind_kw = self.trace.mean_kw(now, self._window * (1 - ahead))
            heights.append(ahead * load_kw + (1 - ahead) * (load_kw if behind_kw is None else behind_kw))
        return max(heights)

    def climb(self, now: datetime, next_mode: Callable[[Mode], Mode | None]) -> None:
        """`next_mode` gives the lowest above one that would shed more, if there is any."""
        settings, load_kw = self._settings, self.trace.mean_kw(now, _PRESENT)
        if load_kw is None:
            return
        waited = abs(now - self._moved_at) if self._moved_at else timedelta.max
        top = self._steps[-1] if self._steps else None
        if top and top.before_kw is not None and (now - top.taken_at <= self._settling or not top.relief_kw):
            top.relief_kw = max(top.before_kw - load_kw, top.relief_kw)
        if self._is_too_high(now, load_kw):
            settled = not top or abs(now - top.taken_at) >= self._settling
            if settled and (mode := next_mode(self.mode)):
                relapse = mode is self._given_up and waited < self._window
                self._steps.append(_Step(mode, now, load_kw, relapse=relapse))
                self._moved_at, self._given_up = now, None
        elif top and waited >= timedelta(minutes=settings.min_minutes) and self._can_spare(top, now, load_kw):
            self._moved_at, self._given_up = now, self._steps.pop().mode

    def _is_too_high(self, now: datetime, load_kw: float) -> bool:
        settings = self._settings
        if not self._steps:  # looking half as far, it lets a spike pass that the average can absorb
            return self.heading_kw(now, load_kw, 0.5) > settings.target_kw
        # The margin is there to take up what was drawn before the shed began to work.
        return load_kw > settings.target_kw or self.heading_kw(now, load_kw) > settings.cap_kw

    def _can_spare(self, step: _Step, now: datetime, load_kw: float) -> bool:
        lately_kw = max(load_kw, self.trace.mean_kw(now, self._window / 6) or 0)
        halves_in = _RELIEF_HALVES_AFTER_A_RELAPSE_IN if step.relapse else _RELIEF_HALVES_IN
        relief_kw: float = step.relief_kw * 0.5 ** (abs(now - step.taken_at) / halves_in)
        return self.heading_kw(now, lately_kw + relief_kw) <= self._settings.release_kw
