"""All that one site's plan is made from, read as it is needed. It runs in the worker process."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

import pandas as pd

from gridshed.domain import sheds as measured
from gridshed.domain.modes import Mode
from gridshed.domain.timekeeping import Span, merged
from gridshed.errors import GridshedError
from gridshed.mv.assessment import record_for
from gridshed.mv.inputs import Record
from gridshed.mv.outlook import outlook_of
from gridshed.series.grid import stamps_of, step_of
from gridshed.series.options import Upload
from gridshed.tariffs.account import Account
from gridshed.tariffs.files import read_tariff
from gridshed.tariffs.gaps import spans_text
from gridshed.tariffs.model import Tariff
from gridshed.tariffs.periods import Period, periods_over
from gridshed.tariffs.schedule.forward import plan_ahead
from gridshed.tariffs.schedule.rules import MODES, Progress, Rebound, Rules, Shed
from gridshed_vtn.services import programs
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.services.measuring.history_files import FORECAST_REACH
from gridshed_vtn.services.measuring.records import record_of, with_forecast
from gridshed_vtn.services.plans import choices, sent
from gridshed_vtn.services.price_events import price_context
from gridshed_vtn.services.retention import BASELINE_HISTORY, LONGEST_HISTORY
from gridshed_vtn.services.settlement import capacities, periods
from gridshed_vtn.store import prices, settlement_terms
from gridshed_vtn.store.day_plans import Grounds, ModeGrounds, Sheds
from gridshed_vtn.store.plan_choices import Stored

_LONGEST_PERIOD = timedelta(days=70)
LONGEST_SILENCE, _USUAL_DELAY = timedelta(days=7), timedelta(hours=2)
_PRICE_HISTORY = timedelta(days=28)


class Site:
    def __init__(self, tx: Transaction, stored: Stored) -> None:
        self.tx = replace(tx, now=tx.now.replace(microsecond=0))
        self.ven_id, self.choice = stored.ven_id, stored.choice
        self.program = programs.get(tx, stored.program_id)
        self._facts = settlement_terms.facts_of(tx.connection, self.ven_id)
        self.zone = ZoneInfo(self._facts.time_zone or self.program.time_zone)
        self.sent = sent.sheds(tx, self.program.id, self.ven_id, Span(tx.now - _LONGEST_PERIOD, tx.now))

    def allowed(self, span: Span) -> list[Span]:
        """By both the program and the site."""
        zone = self.program.zone
        own = [hours for day in span.local_days(zone) for hours in self.choice.hours_of(day, zone)]
        windows = self.program.limits.open_within(span, zone)
        return merged(part for window in windows for hours in own if (part := window.overlap(hours)))

    @cached_property
    def _read_dates(self) -> list[date]:
        """Those that were given, and monthly ones before and after them, so that planning never stops."""
        if not (dates := self.choice.read_dates):
            return []
        today = self.tx.now.date()
        before = range(max((dates[0] - today + LONGEST_HISTORY).days // 28 + 2, 0), 0, -1)
        after = range(1, (today - dates[-1]).days // 28 + 3)
        return [
            *(_months_on(dates[0], -n) for n in before),
            *dates,
            *(_months_on(dates[-1], n) for n in after),
        ]

    def period_of(self, span: Span) -> Period:
        """Of its middle."""
        moment = span.start + (span.end - span.start) / 2
        (period,) = periods_over(Span(moment, moment + timedelta(seconds=1)), self.zone, self._read_dates)
        return period

    @cached_property
    def _tariff(self) -> Tariff:
        file = choices.tariff_file(self.tx, self.program.id, self.ven_id)
        tariff = read_tariff(Upload(file.name, file.text.encode()), self.choice.tariff.label)
        if tariff.currency != self.program.currency:
            raise GridshedError(
                f"the tariff is in {tariff.currency}, and prices are in {self.program.currency}"
            )
        return tariff

    @cached_property
    def _capacity(self) -> dict[Mode, tuple[float, Literal["measured", "given"]]]:
        """A mode that has shown no shed is left to the site's word, or it could never be measured again."""
        known = {each.mode: each.kw for each in capacities.of(self.tx, self.ven_id) if each.kw > 0}
        found: dict[Mode, tuple[float, Literal["measured", "given"]]] = {}
        for mode, given_kw in zip(MODES, (self.choice.moderate_kw, self.choice.high_kw), strict=True):
            if mode.label in known:
                found[mode] = known[mode.label], "measured"
            elif given_kw:
                found[mode] = given_kw, "given"
        if not found:
            raise GridshedError("no shed has been measured yet, so give the kW that the site expects to shed")
        return found

    @cached_property
    def _past(self) -> Span:
        ratcheted = any(charge.ratchet for charge in self._tariff.demand)
        return Span(self.tx.now - (LONGEST_HISTORY if ratcheted else BASELINE_HISTORY), self.tx.now)

    @cached_property
    def _shares(self) -> list[periods.Share]:
        return list(periods.shares(self.tx, self.ven_id, self._past).values())

    @cached_property
    def _made(self) -> list[Shed]:
        """Of the sheds that were sent, those that it received and had not opted out of."""
        context = price_context(self.program.market_context)
        own = (span for each in self._shares if each.event.market_context == context for span in each.periods)
        return [Shed(*each) for span in merged(own) for each in sent.within(self.sent, span)]

    @cached_property
    def _history(self) -> tuple[Record, list[str]]:
        tx, facts, past = self.tx, self._facts, self._past
        record = record_of(tx, self.ven_id, past, self.zone, facts.meters)
        rules = settlement_terms.rules_of(tx.connection, self.program.id)
        occasion = measured.Shed(
            periods=[Span(tx.now, tx.now + timedelta(days=2))],
            trust_readings=facts.trust_readings,
            holidays=rules.holidays,
            excluded_days=rules.excluded_days,
            excluded_periods=merged(
                [*facts.excluded_periods, *(span for each in self._shares for span in each.disturbed())]
            ),
        )
        reach = Span(past.start, tx.now + FORECAST_REACH)
        weather = with_forecast(tx, self.ven_id, reach, self.zone, record.weather)
        return record_for(record.load_kw, weather, occasion), record.notes

    def _silence(self, record: Record) -> list[str]:
        """A forecast stands in for the latest readings, but only for so long."""
        known = stamps_of(record.load_kw.dropna())
        if not len(known):
            raise GridshedError("the meter has no readings")
        gap = Span(known[-1].tz_convert("UTC").to_pydatetime() + record.step, self.tx.now)
        said = f"the meter has no readings for {spans_text([gap], self.zone)}"
        if gap.end - gap.start > LONGEST_SILENCE:
            raise GridshedError(said)
        return [f"{said}; the forecast stands in for them"] * (gap.end - gap.start > _USUAL_DELAY)

    def _rules(self, period: Period) -> Rules:
        choice, limits = self.choice, self.program.limits
        moderate_kw, high_kw = (self._capacity.get(mode, (0,))[0] for mode in MODES)
        most_days = (
            choice.most_days,
            None if choice.read_dates else limits.events_per_month,
        )  # by the calendar
        return Rules(
            moderate_kw=moderate_kw,
            high_kw=high_kw if high_kw >= moderate_kw else 0,  # it would cost comfort, and save less
            caps=choice.caps,
            spans=tuple(self.allowed(period.whole)),
            rebound=Rebound(choice.rebound, choice.rebound_hours) if choice.rebound else None,
            min_run_s=3600 * choice.min_run_hours,
            longest_s=limits.longest_event_s,
            most_days=min(filter(None, most_days), default=None),
        )

    def plan(self, span: Span, counted: Sheds) -> tuple[Sheds, Grounds]:
        """`counted` are the sheds that have been sent or promised for before `span`."""
        period = self.period_of(span)
        span = span.overlap(period.whole) or span  # the site's midnight may not be the program's
        rules, (record, notes) = self._rules(period), self._history
        notes = [*self._silence(record), *notes]
        if Mode.HIGH in self._capacity and not rules.high_kw:
            notes.insert(0, "High sheds less than Moderate, so it is not used")
        if period.month.month in self._tariff.incomplete_months:
            notes.insert(0, "the tariff lacks a large charge in this month, so the plan does not see it")
        known = prices.within(
            self.tx.connection, self.program.id, Span(span.start - _PRICE_HISTORY, period.whole.end)
        )
        account = Account(
            prices=known, capacity_tag_kw=self.choice.capacity_tag_kw, read_dates=self._read_dates
        )
        spent = sent.within(counted, period.whole)
        progress = Progress(sheds=tuple(Shed(*each) for each in spent))
        outlook = outlook_of(record, span, account, self._made, rules)
        made = plan_ahead(outlook, self._tariff, account, rules, progress)
        sheds = tuple((shed.span, shed.mode) for shed in made.sheds)
        days, load_kw = list(period.whole.local_days(self.zone)), _within(made.load_kw, span)
        return sheds, Grounds(
            period_first_day=days[0],
            period_last_day=days[-1],
            start=span.start,
            interval_s=round(step_of(made.load_kw).total_seconds()),
            forecast_kw=tuple(outlook.kw.reindex(load_kw.index).round(3)),
            planned_kw=tuple(load_kw.round(3)),
            peak_so_far_kw=made.peak_so_far_kw and round(made.peak_so_far_kw, 3),
            peak_chance=round(made.peak_chance, 2),
            modes=tuple(self._mode_grounds(mode, spent, sheds) for mode in self._capacity),
            energy_saving=round(made.energy_saving, 2) + 0.0,
            demand_saving=round(made.demand_saving, 2) + 0.0,
            notes=tuple(dict.fromkeys((*made.notes, *outlook.notes, *notes))),
        )

    def _mode_grounds(self, mode: Mode, spent: Sheds, planned: Sheds) -> ModeGrounds:
        most, hours = self.choice.caps.of(mode).monthly_hours, sent.hours(spent, mode)
        left = None if most is None else round(max(most - hours, 0), 2)
        return ModeGrounds(
            mode.label, *self._capacity[mode], round(hours, 2), left, sent.hours(planned, mode)
        )


def _months_on(day: date, months: int) -> date:
    return (pd.Timestamp(day) + pd.DateOffset(months=months)).date()


def _within(series: "pd.Series[float]", span: Span) -> "pd.Series[float]":
    stamps = stamps_of(series)
    return series[(stamps >= pd.Timestamp(span.start)) & (stamps < pd.Timestamp(span.end))]
