"""The options that give a command market prices."""

import glob
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import Annotated, Literal

from gridshed.cli.groups import Group, option
from gridshed.domain.currency import money_text
from gridshed.domain.timekeeping import FOREVER, Span
from gridshed.errors import GridshedError
from gridshed.series.options import FileOptions, Upload

_PANEL = "Market prices"
_ALWAYS = Span(datetime(1900, 1, 1, tzinfo=UTC), FOREVER)
_MOST_FILES, _MOST_BYTES, _MOST_NAMED = 4000, 256 * 2**20, 3
_FLAGS = {"date_order": "--date-order", "time_zone": "--tz", "set interval_s or ": ""}


@dataclass(frozen=True, kw_only=True)
class PriceFlags(Group):
    price: Annotated[float | None, option(_PANEL, "One price per kWh.")] = None
    prices: Annotated[
        list[Path] | None,
        option(_PANEL, "NYISO, PJM, ENTSO-E or plain prices: a file, folder or quoted pattern. Repeatable."),
    ] = None
    price_zone: Annotated[str | None, option(_PANEL, "The market zone, if the file has several.")] = None
    price_column: Annotated[str | None, option(_PANEL, "The prices' column, if several could be.")] = None
    price_unit: Annotated[
        Literal["MWh", "kWh", "cents"] | None, option(_PANEL, "The prices' unit, if the file does not say.")
    ] = None
    price_stamps: Annotated[
        Literal["start", "end"] | None, option(_PANEL, "Which edge of its interval a price's stamp marks.")
    ] = None

    def __post_init__(self) -> None:
        if self.price is not None and not (math.isfinite(self.price) and abs(self.price) < 1e12):
            raise GridshedError("--price must be a number")
        if self.price is not None and self.prices:
            raise GridshedError("give --price or --prices, not both")

    @property
    def price_paths(self) -> list[Path]:
        paths = list(dict.fromkeys(path for given in self.prices or () for path in _files_at(given)))
        if len(paths) > _MOST_FILES:
            raise GridshedError(f"--prices takes at most {_MOST_FILES:,} files")
        return paths

    def read_prices(
        self, zone: tzinfo, currency: str, options: FileOptions
    ) -> tuple[Sequence[tuple[Span, float]], dict[str, str]]:
        """The prices per kWh, and what was understood of them."""
        if self.price is not None:
            return [(_ALWAYS, self.price)], {"Price": f"{money_text(self.price, currency, 4)} per kWh"}
        if not self.prices:
            return [], {}
        from gridshed.series.prices import PriceOptions, Unit, read_prices

        files = _uploads(self.price_paths)
        settings = PriceOptions(
            zone=self.price_zone,
            unit=Unit(self.price_unit) if self.price_unit else None,
            column=self.price_column,
            stamps=self.price_stamps,
            date_order=options.date_order,
        )
        try:
            found = read_prices(files, zone, currency.upper(), settings)
        except GridshedError as error:
            cause = re.sub(r"\bset (zone|unit|column|stamps)\b", r"set --price-\1", str(error))
            for key, flag in _FLAGS.items():
                cause = cause.replace(key, flag)
            raise GridshedError(cause) from None
        names = [each.name for each in files]
        named = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names):,} files from {names[0]}"
        understood = [named, found.format, found.zone, found.unit, *found.notes]
        return found.per_kwh, {"Prices": "; ".join(filter(None, understood))}


def _files_at(given: Path) -> list[Path]:
    """Markets publish a file a day, so a folder or a pattern stands for the files in it."""
    from gridshed.series.archives import is_data_file

    if given.is_dir():
        found = [path for path in given.iterdir() if path.is_file() and is_data_file(path.name)]
    elif not given.exists() and re.search(r"[*?\[]", str(given)):
        found = [path for path in map(Path, glob.glob(str(given.expanduser()))) if path.is_file()]  # noqa: PTH207
    else:
        return [given]
    if not found:
        raise GridshedError(f"{given}: there are no price files there")
    return sorted(found)


def _uploads(paths: Sequence[Path]) -> list[Upload]:
    from gridshed.series.tables import read_upload

    files, size = [], 0
    for path in paths:
        files.append(read_upload(path, path.name))
        if (size := size + len(files[-1].data)) > _MOST_BYTES:
            raise GridshedError(f"the price files come to more than {_MOST_BYTES // 2**20} MiB")
    return files
