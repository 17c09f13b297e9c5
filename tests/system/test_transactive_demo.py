import csv
import json
import subprocess

import pytest

from tests.support.processes import GRIDSHED


def test_the_demo_trades_a_day_for_less_than_thermostats_and_settles_all_of_it(tmp_path):
    files = ["--csv", tmp_path / "hours.csv", "--report", tmp_path / "report.html"]
    command = [GRIDSHED, "transactive", "demo", "--days", "1", "--json", *files]
    found = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert found["cost"] < 0.95 * found["thermostat_cost"]
    assert (found["imbalance_kwh"], found["unbalanced_intervals"]) == (0, 0)
    assert found["settled_kwh"] == pytest.approx(found["simulated_kwh"], abs=0.05)
    assert found["balancing_kwh"] < 0.06 * found["metered_kwh"]
    assert [name for name, part in found["parts"].items() if part["cost"] > part["thermostat_cost"]] == [
        "Spreads"
    ]
    assert 68 <= found["comfort"]["coolest_f"] < found["thermostat_comfort"]["coolest_f"]
    with (tmp_path / "hours.csv").open() as file:
        assert len(list(csv.DictReader(file))) == 24
    assert (tmp_path / "report.html").read_text().count(' data-figure="') == 4
