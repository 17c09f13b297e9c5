import socket
import subprocess
import sys

import pytest

from gridshed.clock import SimulatedClock
from tests.support.processes import GRIDSHED, eventually, free_port, gridshed, gridshed_json, one_line_failure
from tests.support.values import NOON


@pytest.mark.parametrize("command", [[], ["vtn", "serve"], ["ven", "run"], ["mv", "event"], ["demo"]])
def test_help_imports_nothing_heavy(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gridshed", *command, "--help"],
        capture_output=True,
        text=True,
    )
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "Usage: gridshed" in done.stdout
    assert "typer" in imported
    assert not imported & {
        "numpy",
        "pandas",
        "scipy",
        "plotly",
        "sqlalchemy",
        "aiohttp",
        "bacpypes3",
        "pymodbus",
    }


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        (["vtn", "serve", "--port"], socket.SOCK_STREAM),
        (["ven", "simulate", "--bacnet-port", 0, "--modbus-port"], socket.SOCK_STREAM),
        (["ven", "simulate", "--modbus-port", 0, "--bacnet-port"], socket.SOCK_DGRAM),
    ],
)
def test_a_port_in_use_gives_one_line(tmp_path, command, kind):
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        line = one_line_failure(*command, port, "--data-dir", tmp_path)
    assert f"127.0.0.1:{port}: address already in use; choose another port with {command[-1]}" in line


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("ven run {folder}/nothing.toml", "nothing.toml: no such file"),
        ("ven run {folder}/file", "file: not valid TOML"),
        ("ven", "Missing command"),
        ("vtn serve", "Missing option '--data-dir'"),
        ("vtn serve --data-dir {folder}/file --port 0", "cannot use the folder"),
        ("vtn serve --data-dir {folder} --port 0 --xsd-dir {folder}", "no oadr_20b.xsd"),
        ("vtn serve --data-dir {folder} --port 0 --database nonsense", "SQLite"),
        ("vtn serve --data-dir {folder} --port 0 --host vtn.example", "--allow-plain-http"),
        ("vtn serve --data-dir {folder} --port 0 --clock {folder}/file", "not a clock file"),
        ("data show {folder} --tz UTC", "is a directory"),
        ("data show {folder}/file --tz Nowhere", "unknown time zone"),
    ],
)
def test_bad_input_gives_one_line(tmp_path, command, cause):
    (tmp_path / "file").write_text("just some words")
    assert cause in one_line_failure(*(word.format(folder=tmp_path) for word in command.split()))


async def test_an_unreachable_vtn_gives_one_line_however_often_it_is_tried(spawn, plant, tmp_path, vtn):
    port = free_port()
    url = f"http://127.0.0.1:{port}/OpenADR2/Simple/2.0b"
    clock = SimulatedClock.create(tmp_path / "clock.json", NOON, speed=1000)
    ven = spawn(GRIDSHED, "ven", "run", plant.write_site(tmp_path, url), "--clock", clock.path)
    await eventually(lambda: "cannot reach" in ven.log)
    await clock.sleep(300)
    await vtn.stop()
    await vtn.start(port, open_registration=True)
    await eventually(lambda: "the link to the VTN is up" in ven.log)
    (line,) = [line for line in ven.log.splitlines() if " INFO " not in line]
    assert line.endswith(f"cannot reach the VTN at {url}/EiRegisterParty: connection refused; retrying")


@pytest.fixture
def lbnl(shared):
    def arguments(file="load-15min.csv", start="2013-09-27T14:00", end="2013-09-27T16:15"):
        when = ("--tz", "America/Los_Angeles", "--start", start, "--end", end, "--stamps", "end")
        return ("mv", "event", shared / "data/lbnl-46a" / file, *when)

    return arguments


@pytest.mark.parametrize("file", ["load-15min.csv", "load-20s.csv"])
@pytest.mark.parametrize(("method", "shed_kw"), [("nyiso-cbl", 3.91), ("oatr", 6.75)])
def test_the_real_event_at_lbnl_is_measured(shared, lbnl, file, method, shed_kw):
    found = gridshed_json(
        *lbnl(file), "--method", method, "--temperature", shared / "data/lbnl-46a/temp.csv", "--price", 2
    )
    assert found["actual_kw"] == pytest.approx(10.15, abs=0.005)
    assert found["avg_kw_shed"] == pytest.approx(shed_kw, abs=0.03)
    assert found["baseline_kw"] == pytest.approx(10.15 + shed_kw, abs=0.03)
    assert found["kwh_reduction"] == pytest.approx(2.25 * found["avg_kw_shed"], abs=0.01)
    assert found["savings"] == pytest.approx(2 * found["kwh_reduction"], abs=0.01)
    assert found["shed_low_kw"] < 5.85 < found["shed_high_kw"]  # LBNL's own model, run B


def test_the_report_for_people_names_the_days(lbnl):
    lines = [
        " ".join(line.split()) for line in gridshed(*lbnl(), "--exclude", "2013-09-23").stdout.splitlines()
    ]
    assert {"Metered 10.15 kW", "Excluded 09-23", "Holidays US"} <= set(lines)


def test_an_event_that_cannot_be_measured_gives_one_line(lbnl):
    assert "--temperature" in one_line_failure(*lbnl(), "--method", "oatr")
    assert "misses the event" in one_line_failure(*lbnl(start="2014-09-27T14:00", end="2014-09-27T16:00"))
    assert "too little history" in one_line_failure(*lbnl(start="2013-08-05T14:00", end="2013-08-05T16:00"))
    assert "no readings" in one_line_failure(*lbnl(start="2013-09-13T14:00", end="2013-09-13T16:00"))


def test_data_show_gives_the_published_total(shared):
    found = gridshed_json(
        "data", "show", shared / "data/greenbutton/espi-15min.xml", "--tz", "America/New_York"
    )
    assert (found["readings"], found["interval_s"], found["kwh"]) == (1340, 900, 1391.666)
    assert (found["start"], found["end"]) == ("2012-03-01T00:00:00-05:00", "2012-03-15T00:00:00-04:00")
