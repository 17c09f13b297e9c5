"""What the demo prints."""

from collections.abc import Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from gridshed.domain.baselines import method_title
from gridshed.domain.currency import money_text
from gridshed_ven.simulator.simulation import Record

_COLOURS = {"Operator": "cyan", "VTN": "magenta", "VEN": "green", "Building": "yellow", "Meter": "blue"}
_KW_PER_BLOCK = 16


class Narrator:
    def __init__(self, zone: tzinfo, quiet: bool) -> None:
        self._zone = zone
        self._console = Console(quiet=quiet, highlight=False, markup=False, soft_wrap=True)
        self._block = "█" if self._console.encoding.startswith("utf") else "#"

    def say(self, text: str = "", style: str = "") -> None:
        self._console.print(text, style=style)

    def tell(self, when: datetime, who: str, what: str | Text) -> None:
        stamp = f"{when.astimezone(self._zone):%H:%M}  "
        self._console.print(Text.assemble((stamp, "dim"), (f"{who:<9}", _COLOURS[who]), what))

    def meter(self, when: datetime, record: Record) -> None:
        bar = self._block * round(record.kw / _KW_PER_BLOCK)
        self.tell(
            when,
            "Meter",
            Text.assemble(f"{record.kw:3.0f} kW ", (bar, "blue"), (f" {record.outdoor_f:.0f} F", "dim")),
        )

    def results(self, results: Sequence[Mapping[str, Any]], true_kw: float) -> None:
        table = Table(box=None, header_style="bold", pad_edge=False)
        table.add_column("Reported to the VTN")
        for heading in ("Shed", "90 % band", "Energy", "Saved", "Off by"):
            table.add_column(heading, justify="right")
        for result in results:
            table.add_row(
                method_title(result["method"]) + (" (primary)" if result["primary"] else ""),
                f"{result['avg_kw_shed']:.1f} kW",
                f"{result['shed_low_kw']:.0f} to {result['shed_high_kw']:.0f} kW",
                f"{result['kwh_reduction']:.0f} kWh",
                money_text(result["savings"], result["currency"]),
                f"{100 * (result['avg_kw_shed'] / true_kw - 1):+.1f} %",
            )
        table.add_row("The simulator's truth", f"{true_kw:.1f} kW", style="dim")
        self._console.print("", table, "", sep="\n", soft_wrap=False)
