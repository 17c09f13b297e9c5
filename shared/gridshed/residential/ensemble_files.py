"""An ensemble as CSV: a column of times, then one for each home."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import ceil, floor, log10
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pandas as pd

from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed.series.grid import epoch_seconds
from gridshed.series.labels import TO_KILO, unit_in

if TYPE_CHECKING:
    from gridshed.residential.ensembles import Batch

Readings = np.typing.NDArray[np.float32]

_LEVELS = 100_000  # figures are rounded to about this many steps of their range
_AT_ONCE = 2_000_000  # readings
_BYTES_A_READING = 12  # in the scratch file and the CSV together
MOST_READ = 200_000_000


def per_kw(unit: str, step_s: int) -> float:
    return (step_s / 3600 if unit.endswith("h") else 1) / TO_KILO[unit]


def write(
    path: Path,
    stamps: pd.DatetimeIndex,
    unit: str,
    homes: int,
    batches: Iterable["Batch"],
    advance: Callable[[int], None],
) -> None:
    """Homes are made whole and the file runs by time, so they go through a scratch file. All or nothing."""
    scale = per_kw(unit, (stamps[1] - stamps[0]).seconds)
    try:
        if (target := path.resolve()).exists() and not target.is_file():
            raise GridshedError(f"{path}: name an ordinary file, not a pipe or a device")
        if (needed := homes * len(stamps) * _BYTES_A_READING) > shutil.disk_usage(target.parent).free:
            raise GridshedError(f"{path}: that needs {needed / 1e9:,.1f} GB, which its disk does not have")
        with TemporaryFile(dir=target.parent) as scratch:  # nameless, so that even a kill leaves nothing
            placed, low, high = [], 0.0, 0.0
            for batch in batches:
                placed.append((scratch.tell(), np.array(batch.numbers)))
                scratch.write((figures := batch.kw * np.float32(scale)).tobytes())
                low, high = min(low, float(figures.min())), max(high, float(figures.max()))
            with _replacing(target) as file:
                width = max(len(str(homes)), 4)
                names = (f"home_{number:0{width}}_{unit.lower()}" for number in range(1, homes + 1))
                file.write(",".join(("time", *names)).encode())
                speller, rows = _Speller(low, high), max(_AT_ONCE // homes, 1)
                for first in range(0, len(stamps), rows):
                    own = stamps[first : first + rows]
                    speller.write(file, own, _rows(scratch, placed, first, len(own), homes))
                    advance(len(own))
                file.write(b"\n")
    except OSError as error:
        raise GridshedError(f"cannot write {path}: {os_reason(error)}") from None


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    with TemporaryDirectory(prefix=".gridshed-", dir=path.parent) as folder:
        with (draft := Path(folder, "homes.csv")).open("wb") as file:
            yield file
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)


def _rows(
    scratch: BinaryIO,
    placed: list[tuple[int, np.typing.NDArray[np.int_]]],
    first: int,
    count: int,
    homes: int,
) -> Readings:
    block = np.empty((count, homes), np.float32)
    for offset, numbers in placed:
        scratch.seek(offset + 4 * first * len(numbers))
        block[:, numbers] = np.frombuffer(scratch.read(4 * count * len(numbers)), np.float32).reshape(
            count, -1
        )
    return block


class _Speller:
    """Looks figures up in a table, since formatting millions one by one would take minutes."""

    def __init__(self, low: float, high: float) -> None:
        decimals = min(floor(log10(_LEVELS / (high - low))), 9) if high > low else 0
        self._factor = 10.0**decimals
        # Inwards, so that rounding takes nothing past the rating.
        self._lowest, self._highest = ceil(low * self._factor), floor(high * self._factor * (1 - 1e-7))
        texts = (
            f",{level / self._factor:.{max(decimals, 0)}f}"
            for level in range(self._lowest, self._highest + 1)
        )
        self._table = np.array(
            [each.rstrip("0").rstrip(".") if decimals > 0 else each for each in texts], "S"
        )

    def write(self, file: BinaryIO, stamps: pd.DatetimeIndex, figures: Readings) -> None:
        levels = np.clip(np.rint(figures * np.float32(self._factor)), self._lowest, self._highest).astype(
            np.int32
        )
        times = np.array([f"\n{each.isoformat()}" for each in stamps.to_pydatetime()], "S")
        cells = self._table[levels - self._lowest]
        padded = np.hstack([each.view(np.uint8).reshape(len(stamps), -1) for each in (times, cells)])
        file.write(padded.tobytes().translate(None, b"\0"))


@dataclass(frozen=True)
class Ensemble:
    first_s: float  # since 1970
    step_s: int
    kw: Readings  # by step and home


def read(path: Path, most_homes: int) -> Ensemble:
    """One that `write` made, or its first homes."""
    try:
        with path.open("rb") as file:
            labels = file.readline(2**21).decode("utf-8-sig").strip().split(",")
        units = {unit_in(each) for each in labels[1:]}
        if labels[0] != "time" or len(units) != 1 or not (unit := units.pop()):
            raise ValueError("its first line is not like time,home_0001_kw")
        names = labels[1 : most_homes + 1]
        table = pd.read_csv(
            path,
            usecols=["time", *names],
            dtype=dict.fromkeys(names, "float32"),
            nrows=MOST_READ // len(names) + 1,
        )
        if len(table) * len(names) > MOST_READ:
            raise GridshedError(f"{path}: at most {MOST_READ:,} readings are read; make fewer homes")
        seconds = epoch_seconds(pd.DatetimeIndex(pd.to_datetime(table["time"], utc=True, format="ISO8601")))
        steps, kw = np.unique(np.diff(seconds)), table[names].to_numpy(np.float32)
        if (
            len(steps) != 1
            or not 0 < steps[0] <= 3600
            or len(kw) * steps[0] < 86_400
            or not np.isfinite(kw).all()
        ):
            raise ValueError("it does not have a day of evenly spaced rows without gaps")
    except OSError as error:
        raise GridshedError(f"{path}: {os_reason(error)}") from None
    except ValueError as error:
        raise GridshedError(
            f"{path} is not as `gridshed residential synthesize` writes it: {excerpt(error, 100)}"
        ) from None
    kw = np.divide(kw, per_kw(unit, int(steps[0])), dtype=np.float32)
    return Ensemble(float(seconds[0]), int(steps[0]), kw)
