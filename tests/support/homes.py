"""Made-up sub-metered homes."""

from datetime import UTC, datetime, timedelta


def home_file(columns, start=datetime(2026, 7, 6, tzinfo=UTC), step_s=3600):
    """`columns` are lists of cells, by label."""
    rows = (
        ",".join([f"{start + timedelta(seconds=n * step_s):%Y-%m-%dT%H:%MZ}", *map(str, cells)])
        for n, cells in enumerate(zip(*columns.values(), strict=True))
    )
    return "\n".join([",".join(["time", *columns]), *rows]).encode()


def heater(kw, days=5, on=(17, 18)):
    return [kw * (hour in on) for _ in range(days) for hour in range(24)]


HOME_FILE = home_file({"water_heater_kw": heater(4)})
