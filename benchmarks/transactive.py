"""Cost and comfort against thermostats on N.Y.C.'s prices of July 2017, and the time that plans take.

python -m benchmarks.transactive [speed|savings]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from statistics import median

from benchmarks.trading_loop import DAY, QUARTER, USUAL_F, ZONE, Cooling, Loop, Refrigeration
from gridshed.domain.timekeeping import Span, local_day
from gridshed.series.options import Upload
from gridshed.series.prices import PriceOptions, read_prices
from gridshed.transactive import devices
from gridshed.transactive.planning import plan
from gridshed.transactive.quotes import LOOKS_BACK, PriceCurve
from tests.support.environment import SHARED

JULY = datetime(2017, 7, 1, tzinfo=ZONE).astimezone(UTC)
TARGET_S = 1
HEADINGS = "   Cost  Saved      kWh  Mean °F"


@cache
def hourly_prices():
    path = SHARED / "data/prices/nyiso/2017-nyc-only-damlbmp_zone.csv"
    return dict(read_prices([Upload(path.name, path.read_bytes())], ZONE, "USD", PriceOptions()).per_kwh)


def price_at(moment):
    start = moment.replace(minute=0)
    return hourly_prices()[Span(start, start + timedelta(hours=1))]


def prices_known(now, steps):
    """Tomorrow's are published at 11:00. Until then they are estimated, as the provider would."""
    local = now.astimezone(ZONE)
    known = Span(now - LOOKS_BACK, local_day(local.date() + DAY * (local.hour >= 11), ZONE).end)
    curve = PriceCurve([each for each in hourly_prices().items() if each[0].start in known], ZONE)
    return [curve.quote(each).price for each in steps]


def prepared(kind):
    if kind == "cooling":
        return Loop(Cooling(), JULY - 4 * DAY).learn(3)
    return Loop(Refrigeration(), JULY - DAY).run(DAY)


def month(case):
    kind, setting = case
    loop = prepared(kind)
    if isinstance(setting, list):
        return loop.run(31 * DAY, setting).log.since(JULY)
    loop.plant.comfort = setting
    return loop.follow_plans(31 * DAY, prices_known).log.since(JULY)


def savings():
    sliders = (75, 50, 25)
    with ProcessPoolExecutor() as pool:
        *cooled, chilled = pool.map(
            month, [*(("cooling", each) for each in sliders), ("refrigeration", None)]
        )
    plain = month(("cooling", [USUAL_F]))
    print(f"{'Cooling':22} {HEADINGS}  RMS from 72  Saved on a thermostat as far off")
    for name, log in [
        ("Thermostat at 72", plain),
        *zip((f"Plan, slider at {each}" for each in sliders), cooled, strict=True),
    ]:
        # A thermostat sits a little above its setpoint, and by as much at any.
        alike = month(("cooling", [USUAL_F + log.rms_from(USUAL_F) - plain.rms_from(USUAL_F)]))
        saved = 1 - log.cost(price_at) / alike.cost(price_at)
        print(f"{_row(name, log, plain)} {log.rms_from(USUAL_F):12.2f} {saved:10.1%}")
    limits = Refrigeration().limits
    middle, warmest = (
        month(("refrigeration", [low + share * (high - low) for low, high in limits])) for share in (0.5, 1)
    )
    print(f"\n{'Refrigeration':22} {HEADINGS}  Beyond a limit, °F")
    for name, log in (
        ("Thermostats mid-band", middle),
        ("At their upper limits", warmest),
        ("Plan", chilled),
    ):
        print(f"{_row(name, log, middle)} {log.furthest_beyond(limits):12.2f}")


def _row(name, log, plain):
    cost = log.cost(price_at)
    saved = 1 - cost / plain.cost(price_at)
    return f"{name:22} {cost:7.2f} {saved:6.1%} {sum(log.kw) / 4:8,.0f} {log.mean_f():8.1f}"


def speed():
    """Four air conditioners, two cold stores, two water heaters, a battery and a vehicle."""
    cooling, cold = prepared("cooling"), prepared("refrigeration")
    tank = devices.Room(now_f=130, usual_f=130, min_f=122, max_f=150)
    battery = devices.Battery(now_kwh=50, min_kwh=20, max_kwh=200, charge_kw=50, discharge_kw=50)
    times = []
    for day in range(20):
        start = JULY + day * DAY
        ten = [
            *(replace(cooling.plant.device(cooling.log), comfort=each) for each in (20, 40, 60, 80)),
            *[cold.plant.device(cold.log)] * 2,
            *(
                devices.WaterHeater(room=tank, kw=24, gallons=each, hourly_gallons=(20,) * 24)
                for each in (200, 400)
            ),
            battery,
            replace(battery, discharge_kw=0, deadline=start + DAY / 3, due_kwh=200),
        ]
        steps = [Span(start + n * QUARTER, start + (n + 1) * QUARTER) for n in range(96)]
        prices = [price_at(each.start) for each in steps]
        outlook = devices.Outlook(
            time_zone=ZONE.key, steps=steps, prices=prices, outdoor_f=cooling.log.outdoor_f[-96:]
        )
        began = time.perf_counter()
        for device in ten:
            plan(device, outlook)
        times.append(time.perf_counter() - began)
    print(f"Ten devices, 96 steps: median {median(times):.2f} s, worst {max(times):.2f} s")
    return max(times) < TARGET_S


if __name__ == "__main__":
    wanted = sys.argv[1:] or ["speed", "savings"]
    quick = "speed" not in wanted or speed()
    if "savings" in wanted:
        savings()
    sys.exit(not quick)
