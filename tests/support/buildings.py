"""The pretend events on real buildings, with other software's predictions for them."""

from dataclasses import dataclass
from datetime import timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from gridshed.mv import baseline
from gridshed.series.files import MeterFile, read_meter


@dataclass
class Placebo:
    meter: MeterFile
    holidays: set
    peers: pd.Series

    def baseline(self, method, exclude=()):
        start = pd.Timestamp(self.peers["start"])
        options = {"temperature": self.meter.temperature_f, "holidays": self.holidays, "exclude": exclude}
        return baseline(self.meter.kw, start, start + timedelta(hours=4), method=method, **options)


def placebo_events(folder):
    buildings = pd.read_csv(folder / "buildings.csv", index_col="id")
    holidays = pd.read_csv(folder / "holidays.csv", parse_dates=["date"])
    for name, events in pd.read_csv(folder / "peer-predictions.csv").groupby("building"):
        building = buildings.loc[name]
        meter = read_meter(folder / f"{name}.csv", ZoneInfo(building["time_zone"]))
        days_off = set(holidays[holidays["calendar"] == building["holiday_calendar"]]["date"].dt.date)
        yield from (Placebo(meter, days_off, peers) for _, peers in events.iterrows())
