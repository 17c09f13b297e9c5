"""The pure rules of the demand limit: when to step up a mode, and when down."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed.domain.modes import Mode
from gridshed_ven.signals.load import Trace
from gridshed_ven.site.signals import DemandLimit

_PRESENT = timedelta(minutes=1)
# The fall just after a step overstates it: compressors stop for a while, and other loads may end by chance.
# So it is believed only up to a share of the load, and less as it ages.
_MOST_RELIEF, _RELIEF_HALVES_IN = 1 / 3, timedelta(hours=12)
# A step that is soon given up, and soon needed again, has shown what it takes off.
_MOST_PROVEN_RELIEF, _SOON = 0.9, timedelta(hours=1)


@dataclass
class _Step:
    mode: Mode
    taken_at: datetime
    before_kw: float = 0  # 0: not known
    relief: float = 0  # the share of the load that it took off
    most_relief: float = _MOST_RELIEF


class Ladder:
    """The steps that have been taken, each with how far it brought the load down."""

    def __init__(self, settings: DemandLimit) -> None:
        self.trace = Trace()
        self._settings = settings
        self._window = timedelta(minutes=settings.window_minutes)
        self._settling = timedelta(minutes=settings.step_minutes)
        self._steps: list[_Step] = []
        self._moved_at: datetime | None = None
        self._moved_down = False
        self._given_up: dict[Mode, tuple[datetime, float]] = {}  # brief steps: when, and at what load

    @property
    def mode(self) -> Mode:
        return self._steps[-1].mode if self._steps else Mode.NORMAL

    def resume(self, mode: Mode, now: datetime) -> None:
        """After a restart or a lapse, when what each step saved is not known."""
        self._steps = [
            _Step(each, now, relief=_MOST_RELIEF / 2) for each in self._settings.modes if each <= mode
        ]
        self._moved_at, self._moved_down = now, False

    def climb(self, now: datetime, next_mode: Callable[[Mode], Mode | None]) -> None:
        """`next_mode` gives the lowest above one that would shed more, if there is any."""
        if (load_kw := self.trace.mean_kw(now, _PRESENT)) is None:
            return
        waited = abs(now - self._moved_at) if self._moved_at else timedelta.max
        top = self._steps[-1] if self._steps else None
        settling = top is not None and abs(now - top.taken_at) < self._settling
        if top and top.before_kw > 0 and (settling or not top.relief):
            top.relief = min(max(1 - load_kw / top.before_kw, top.relief), top.most_relief)
        if self._is_too_high(now, load_kw, rebounding=self._moved_down and waited < self._window):
            if not settling and (mode := next_mode(self.mode)):
                most = self._most_relief(mode, now, load_kw)
                self._steps.append(_Step(mode, now, load_kw, most_relief=most))
                self._moved_at, self._moved_down = now, False
        elif (
            top
            and waited.total_seconds() >= 60 * self._settings.min_minutes
            and self._can_spare(top, now, load_kw)
        ):
            self._steps.pop()
            if now - top.taken_at < 2 * timedelta(minutes=self._settings.min_minutes):
                self._given_up[top.mode] = now, load_kw
            self._moved_at, self._moved_down = now, True

    def _most_relief(self, mode: Mode, now: datetime, load_kw: float) -> float:
        given_up_at, shed_kw = self._given_up.get(mode, (now, load_kw))
        shown = 1 - shed_kw / load_kw if load_kw > 0 and abs(now - given_up_at) < _SOON else 0
        return min(max(shown, _MOST_RELIEF), _MOST_PROVEN_RELIEF)

    def _is_too_high(self, now: datetime, load_kw: float, rebounding: bool) -> bool:
        settings = self._settings
        if rebounding:  # that soon dies down, so it may use the room that the shed has left in the average
            return self._heading_kw(now, load_kw, sixths=1) > settings.target_kw
        if not self._steps:  # a spike that the average can absorb starts nothing
            return self._heading_kw(now, load_kw, sixths=3) > settings.target_kw
        # The margin is there to take up what was drawn before the shed began to work.
        return load_kw > settings.target_kw or self._heading_kw(now, load_kw) > settings.cap_kw

    def _can_spare(self, step: _Step, now: datetime, load_kw: float) -> bool:
        lately_kw = max(load_kw, self.trace.mean_kw(now, self._window / 6) or 0)
        relief: float = step.relief * 0.5 ** (abs(now - step.taken_at) / _RELIEF_HALVES_IN)
        return self._heading_kw(now, lately_kw / (1 - relief)) <= self._settings.release_kw

    def _heading_kw(self, now: datetime, load_kw: float, sixths: int = 6) -> float:
        """The highest that the average gets at that load, within so many sixths of the window."""
        heights = []
        for ahead in (sixth / 6 for sixth in range(1, sixths + 1)):
            behind_kw = self.trace.mean_kw(now, self._window * (1 - ahead))
            heights.append(ahead * load_kw + (1 - ahead) * (load_kw if behind_kw is None else behind_kw))
        return max(heights)
