"""What was read of each appliance, and what was left out."""

from collections.abc import Sequence

from gridshed.residential.appliances import Appliance
from gridshed.web.document import Section, Table


def figures(appliance: Appliance) -> dict[str, object]:
    return {
        "column": appliance.column,
        "kind": appliance.kind,
        "interval_s": appliance.step_s,
        "rating_kw": round(appliance.rating_kw, 4),
        "readings": int(appliance.kw.count()),
        **appliance.left_out._asdict(),
    }


def section(appliances: Sequence[Appliance]) -> Section:
    rows = [
        [
            each.home,
            each.column,
            f"{each.rating_kw:.2f}",
            *(f"{count:,}" for count in (each.kw.count(), *each.left_out)),
        ]
        for each in appliances
    ]
    columns = ["Home", "Column", "Rating, kW", "Used", "Missing", "Negative", "Too high"]
    return Section(
        "Readings", [Table(columns, rows, words=["Column"]), "What is left out is unknown, not off."]
    )
