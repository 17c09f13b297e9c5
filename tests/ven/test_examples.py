"""`ven init`, and what each shipped example does to equipment."""

import json
import os
import pty
import subprocess
import tomllib

import pytest

from gridshed import GridshedError
from gridshed.cli import build_app
from gridshed_ven.installer import starter
from gridshed_ven.site import load_site
from tests.support.equipment import Rig
from tests.support.processes import GRIDSHED
from tests.support.values import level_event

# Each point's usual, moderate, high and critical values; then each sensor's good and bad reading.
EXAMPLES = {
    "global-temperature": ([(75, 77, 79, 80), (72, 74, 76, 78)], [(76, 83)]),
    "supply-fan-speed": ([(100, 85, 70, 60), (50, 42.5, 40, 40)], [(700, 1300), (75, 83)]),
    "exhaust-fans": ([(1, 0, 0, 0), (1, 1, 0, 0)], [(0.03, 0.2)]),
    "chilled-water-temperature": ([(45, 47, 49, 50)], [(50, 65)]),
    "chilled-water-pump-speed": ([(48, 48, 44, 40)], [(55, 63)]),
    "chilled-water-pumps-off": ([(1, 1, 0, 0), (1, 1, 1, 0)], [(12, 5)]),
    "chiller-quantity": ([(1, 1, 1, 0)], [(45, 55)]),
    "condenser-water-temperature": ([(81, 84, 85, 85)], [(82, 89)]),
    "condenser-water-pumps-off": ([(1, 1, 0, 0)], [(92, 101)]),
    "slow-recovery": ([(72, 74, 76, 76)], [(74, 83)]),
    "sequential-recovery": ([(1, 1, 0, 0)] * 3, [(74, 83)]),
    "pre-cooling": ([(74, 76, 78, 78)], [(74, 83)]),
}
ALL = sorted([*EXAMPLES, "water-heater"])  # which goes by its temperature, and not by the mode


async def rig_for(name, event):
    text, (points, sensors) = starter.example_text(name).replace('"bms"', '"ahu"'), EXAMPLES[name]
    (strategy,) = tomllib.loads(text)["strategies"]
    addresses = [each["address"] for each in strategy["points"] + strategy["comfort"]]
    rig = await Rig(
        text, {key: each[0] for key, each in zip(addresses, points + sensors, strict=True)}
    ).start()
    await rig.book(event)
    return rig, addresses[: len(points)], addresses[len(points) :]


async def values_at(rig, addresses, *minutes):
    seen = []
    for minute in minutes:
        await rig.through(addresses[0], minute)
        seen.append([rig[address] for address in addresses])
    return list(zip(*seen, strict=True))


def test_every_example_is_tested():
    assert starter.examples_named(["all"]) == ALL


async def test_the_water_heater_keeps_its_lower_band_in_a_shed():
    rig = await Rig(starter.example_text("water-heater"), {"holding:90": 145, "input:90": 146}).start()
    await rig.book(level_event(1))
    assert await rig.through("holding:90", 60) == [140]
    rig.plant.own["input:90"] = 140
    assert await rig.through("holding:90", 61, 120) == [150, 145]


@pytest.mark.parametrize("name", EXAMPLES)
async def test_an_example_sheds_in_each_mode_and_hands_back(name):
    rig, points, _ = await rig_for(name, level_event(1, 2, 3, start=3))
    assert await values_at(rig, points, 0, 180, 240, 300) == EXAMPLES[name][0]
    recovery = await values_at(rig, points, 360, 420)
    assert [each[-1] for each in recovery] == [each[0] for each in EXAMPLES[name][0]]
    assert await rig.state.holds() == []


@pytest.mark.parametrize(
    ("name", "place"), [(name, place) for name in EXAMPLES for place in range(len(EXAMPLES[name][1]))]
)
async def test_each_comfort_limit_releases_its_example(name, place):
    rig, points, sensors = await rig_for(name, level_event(3, start=0))
    await rig.settle()
    assert await rig.state.holds()
    (rig.ahu if "-" in sensors[place] else rig.plant).own[sensors[place]] = EXAMPLES[name][1][place][1]
    assert await values_at(rig, points, 1) == [each[:1] for each in EXAMPLES[name][0]]


@pytest.mark.parametrize(
    ("name", "minutes", "expected"),
    [
        ("pre-cooling", (59, 60, 180), [(74, 72, 78)]),
        ("slow-recovery", (180, 240, 250, 270, 280), [(76, 76, 75, 73, 72)]),
        (
            "sequential-recovery",
            (180, 240, 242, 247, 252),
            [(0, 0, 1, 1, 1), (0, 0, 0, 1, 1), (0, 0, 0, 0, 1)],
        ),
    ],
)
async def test_the_examples_of_timing_keep_their_times(name, minutes, expected):
    rig, points, _ = await rig_for(name, level_event(2, start=3))
    assert await values_at(rig, points, *minutes) == expected


def init(*words):
    build_app()(["ven", "init", *map(str, words)], standalone_mode=False)


def test_init_writes_a_file_that_loads_and_never_overwrites(tmp_path, capsys):
    name = 'The "Annex" \\ $5 é'
    init(tmp_path, "--name", name, "--tz", "Europe/Paris", "--example", "all", "--json")
    site, written = load_site(tmp_path / "site.toml"), (tmp_path / "site.toml").read_bytes()
    assert (site.name, site.time_zone, len(site.resources)) == (name, "Europe/Paris", 13)
    assert json.loads(capsys.readouterr().out)["examples"] == ALL
    with pytest.raises(GridshedError, match="never overwritten"):
        init(tmp_path)
    assert (tmp_path / "site.toml").read_bytes() == written


def test_the_comments_of_a_plain_file_load_once_they_are_taken_in(tmp_path):
    init(path := tmp_path / "new/site.toml")
    assert load_site(path).strategies == ()
    lines = [line.removeprefix("# ") for line in path.read_text().splitlines()]
    path.write_text("\n".join(line for line in lines if line.startswith("[") or " = " in line))
    site = load_site(path)
    assert (len(site.control_points), site.meter.device, site.panel.port) == (2, "plant", 8081)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--tz", "Europe/Pariss"), "did you mean 'Europe/Paris'"),
        (("--vtn-url", "vtn"), "should be like https://"),
        (("--name", ""), "name"),
        (("--name", "a\x7f"), "control characters"),
        (("--example", "precooling"), "did you mean 'pre-cooling'"),
    ],
)
def test_init_refuses_what_would_not_load(tmp_path, words, cause):
    with pytest.raises(GridshedError, match=cause):
        init(tmp_path, *words)
    assert list(tmp_path.iterdir()) == []


def test_on_a_terminal_init_asks_until_the_answer_will_do(tmp_path):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"Annex\nEurope/Pariss\nEurope/Paris\n\n")
    done = subprocess.run(
        [GRIDSHED, "ven", "init"], stdin=terminal, cwd=tmp_path, capture_output=True, text=True
    )
    os.close(keyboard)
    os.close(terminal)
    site = load_site(tmp_path / "site.toml")
    assert (site.name, site.time_zone) == ("Annex", "Europe/Paris")
    assert "did you mean 'Europe/Paris'" in done.stderr
