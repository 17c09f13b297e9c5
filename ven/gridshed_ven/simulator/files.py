"""The files in the simulator's folder."""

import csv
import json
from collections.abc import Iterable
from datetime import datetime, tzinfo
from importlib.resources import files
from pathlib import Path
from string import Template

from gridshed_ven.simulator.simulation import Record

SITE, HISTORY, TRUTH, CLOCK = "site.toml", "meter-history.csv", "true-load.csv", "clock.json"


def write_site(folder: Path, **values: str | int) -> bool:
    """False if a different site file is there already, which may hold somebody's edits and is kept."""
    template = Template(files(__package__).joinpath(SITE).read_text("utf-8"))
    text = template.substitute({name: json.dumps(value) for name, value in values.items()})
    path = folder / SITE
    if not path.exists():
        path.write_text(text, "utf-8")
    return path.read_bytes() == text.encode()


def write_history(folder: Path, records: Iterable[Record], zone: tzinfo) -> None:
    rows = (
        f"{each.start.astimezone(zone).isoformat()},{each.kw:.2f},{each.outdoor_f:.1f}\n" for each in records
    )
    (folder / HISTORY).write_text("timestamp,kw,temp_f\n" + "".join(rows))


def start_truth(folder: Path) -> None:
    (folder / TRUTH).write_text("timestamp,kw,kw_without_event,temp_f\n")


def append_truth(folder: Path, records: Iterable[Record], zone: tzinfo) -> None:
    with (folder / TRUTH).open("a") as file:
        for each in records:
            start = each.start.astimezone(zone).isoformat()
            file.write(f"{start},{each.kw:.2f},{each.kw_without_event:.2f},{each.outdoor_f:.1f}\n")


def read_truth(folder: Path) -> list[Record]:
    whole_lines = (folder / TRUTH).read_text().split("\n")[1:-1]
    return [
        Record(datetime.fromisoformat(start), *map(float, rest)) for start, *rest in csv.reader(whole_lines)
    ]
