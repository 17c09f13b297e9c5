"""Judges a meter's samples. One that is in doubt waits until later ones show what it was."""

import logging
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from gridshed_ven.metering.intervals import Sample
from gridshed_ven.site.sensors import Meter

log = logging.getLogger(__name__)

# As many times the highest recent power as a step may show, and a step across a rollover.
_SURGE, _SURGE_AT_ROLLOVER = 10, 3
_MOVES_REMEMBERED = 40
_LIVE_WINDOW = timedelta(minutes=1)
_LONGEST_DOUBT = timedelta(days=1)


@dataclass
class Verdict:
    samples: list[Sample]  # in kW, or in kWh since some beginning
    kw: float | None = None
    doubt: str | None = None  # why `kw` is unknown
    is_faulty: bool = False


@dataclass
class _Run:
    """One value, and the times at which it was seen."""

    value: float
    times: list[datetime]

    def extend(self, at: datetime, meter: Meter) -> None:
        if len(self.times) > 1 and at - self.times[-2] <= meter.interval / 4:
            self.times.pop()  # four to an interval are enough to cover it
        self.times.append(at)


@dataclass
class PowerGauge:
    run: _Run | None = None
    is_frozen: bool = False

    def take(self, meter: Meter, at: datetime, kw: float) -> Verdict:
        if not meter.held_back:
            return Verdict([Sample(at, kw)], kw)
        run = self.run
        if run and kw == run.value and at >= run.times[-1]:
            run.extend(at, meter)
            if self.is_frozen or (len(run.times) > 2 and at - run.times[0] >= meter.held_back):
                self.is_frozen, run.times = True, [at]
                return Verdict([], doubt=f"it is frozen at {kw:g} kW", is_faulty=True)
            return Verdict([], kw)
        waited = [Sample(time, run.value) for time in run.times[1:]] if run else []
        follows, self.is_frozen, self.run = not self.is_frozen, False, _Run(kw, [at])
        return Verdict([*waited, Sample(at, kw)] if follows else [Sample(at, kw, follows=False)], kw)


@dataclass
class CounterGauge:
    """Makes a total that never falls out of a count that rolls over, is reset, or has glitches."""

    last: Sample | None = None  # the last count that was believed, and when it was first seen
    seen: datetime | None = None
    doubted: _Run | None = None
    total: float = 0.0
    overshoot: float = 0.0  # of `total`, after a count that was a little too high
    moves: list[tuple[float, float]] = field(default_factory=list)  # kWh, and the kW that it stood for
    recent: list[Sample] = field(default_factory=list)  # totals, just as they moved

    def take(self, meter: Meter, at: datetime, kwh: float) -> Verdict:
        if self.seen and not timedelta(0) <= at - self.seen <= _LIVE_WINDOW + 3 * timedelta(
            0, meter.sample_s
        ):
            self.recent = []
        restarted, self.seen = self.seen is None or at < self.seen, at
        if not self.last or restarted:
            samples = self._start_again(_Run(kwh, [at]))
        else:
            samples = self._judge(meter, self.last, Sample(at, kwh))
        if self.doubted and self.moves:  # a first move is always in doubt, which is no news
            return Verdict(samples, doubt="the count has jumped")
        kw = self._live_kw(at)
        return Verdict(samples, kw, "waiting for the counter to move" if kw is None else None)

    def _judge(self, meter: Meter, last: Sample, new: Sample) -> list[Sample]:
        doubted = self.doubted
        if doubted and new.value == doubted.value:
            doubted.extend(new.at, meter)
            return self._start_again(doubted) if new.at - doubted.times[0] >= _LONGEST_DOUBT else []
        if (step := self._step(meter, last, new, self.moves)) is not None:
            self.doubted = None  # if there was one, it was a glitch
            return [self._advance(last, new, step)]
        self.doubted = _Run(new.value, [new.at])
        if not doubted or new.value < doubted.value:
            return []
        # It counts on from the doubted value. At its new pace, was the jump there an ordinary step?
        jump = Sample(doubted.times[0], doubted.value)
        onward = new.value - jump.value
        pace = [(onward, _kw(onward, jump, new))]
        step = self._step(meter, last, jump, pace, surge=_SURGE_AT_ROLLOVER)
        if step is None:
            log.warning(
                "the meter's count went from %.10g to %.10g kWh, as after a reset or a new meter; "
                "the time between is unknown",
                last.value,
                jump.value,
            )
            return [*self._start_again(doubted), *self._judge(meter, jump, new)]
        self.doubted = None
        first = self._advance(last, jump, step)
        return [*(Sample(time, first.value) for time in doubted.times), *self._judge(meter, jump, new)]

    def _step(
        self, meter: Meter, old: Sample, new: Sample, moves: list[tuple[float, float]], surge: float = _SURGE
    ) -> float | None:
        """The kWh from one count to another, if the building can have used that, going by `moves`."""
        step, hours = new.value - old.value, (new.at - old.at) / timedelta(hours=1)
        if step == 0:
            return 0
        peak_kw = max((kw for _, kw in moves), default=0)
        # A counter moves in whole units of its own, however short the time.
        grain = 2 * min((kwh for kwh, _ in moves), default=min(meter.scale * meter.to_kilo, 1))
        wraps = [each * meter.to_kilo for each in meter.wraps]
        if wraps and peak_kw * hours >= wraps[-1]:
            return None  # it may have gone all the way round unseen
        most = meter.max_kw * hours + min(grain, meter.scale * meter.to_kilo) if meter.max_kw else None
        if step > 0:
            return step if step <= (most or surge * peak_kw * hours + grain) else None
        most = min(most or float("inf"), _SURGE_AT_ROLLOVER * peak_kw * hours + grain)
        if across := [step + wrap for wrap in wraps if 0 < step + wrap <= most]:
            return across[0]
        was_too_high = moves is self.moves and moves and not self.overshoot and -step < moves[-1][0]
        return step if was_too_high else None

    def _advance(self, old: Sample, new: Sample, step: float) -> Sample:
        if step:
            self.last = new
            gain, self.overshoot = max(step - self.overshoot, 0), max(self.overshoot - step, 0)
            self.total += gain
            if step > 0:
                self.moves = [*self.moves[1 - _MOVES_REMEMBERED :], (step, _kw(step, old, new))]
            if gain:
                self.recent.append(Sample(new.at, self.total))
        return Sample(new.at, self.total)

    def _start_again(self, run: _Run) -> list[Sample]:
        self.last, self.doubted, self.overshoot, self.recent = Sample(run.times[0], run.value), None, 0, []
        return [Sample(time, self.total, follows=place > 0) for place, time in enumerate(run.times)]

    def _live_kw(self, now: datetime) -> float | None:
        """From one move to another, so that a coarse counter shows neither zeros nor spikes."""
        while len(self.recent) > 2 and self.recent[-1].at - self.recent[1].at >= _LIVE_WINDOW:
            del self.recent[0]
        # Over less time, one unit of the count more or less would be a spike.
        if not self.recent or self.recent[-1].at - self.recent[0].at < 0.9 * _LIVE_WINDOW:
            return None
        first, before, last = self.recent[0], *self.recent[-2:]
        is_overdue = now - last.at > max(_LIVE_WINDOW, 3 * (last.at - before.at))
        return None if is_overdue else _kw(last.value - first.value, first, last)


def _kw(kwh: float, old: Sample, new: Sample) -> float:
    return kwh * 3600 / max((new.at - old.at).total_seconds(), 0.001)
