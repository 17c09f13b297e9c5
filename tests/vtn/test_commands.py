"""`gridshed vtn ...` against a VTN on a real socket."""

import asyncio
import io
import json
import re
import shlex
import subprocess

import pytest
import typer

from gridshed import GridshedError
from gridshed_vtn.cli import app
from gridshed_vtn.cli.commands import seconds
from tests.support.environment import ROOT
from tests.support.planning import ENERGY_ONLY, import_load, make_plans, set_prices
from tests.support.processes import GRIDSHED, free_port, one_line_failure
from tests.support.values import at
from tests.support.vtn import TOKEN, event_body


@pytest.fixture
def run(vtn, monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("GRIDSHED_URL", str(vtn.http.make_url("/")))
    monkeypatch.setenv("GRIDSHED_TOKEN", TOKEN)
    monkeypatch.chdir(tmp_path)

    async def command(line, typed=""):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        await asyncio.to_thread(typer.main.get_group(app), shlex.split(line), standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in line else re.sub(" +", " ", printed)

    return command


async def test_the_manuals_example_runs_as_written(spawn, shared, tmp_path):
    vtn = spawn(GRIDSHED, "vtn", "serve", "--data-dir", tmp_path / "vtn-data", "--port", 0, "--json")
    for file in (shared / "data/prices/nyiso").glob("201707*"):
        (tmp_path / file.name).symlink_to(file)
    (script,) = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/vtn-commands.md").read_text(), re.DOTALL)
    environment = {"PATH": f"{GRIDSHED.parent}:/usr/bin:/bin", "GRIDSHED_URL": (await vtn.next_json())["url"]}
    done = await asyncio.to_thread(
        subprocess.run,
        ["bash", "-ec", script.replace("2030", "2199")],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(r"added +744\n", done.stdout)
    assert len(re.findall(r"2017-07-20 \d\d:00 EDT +[\d.]+ +high", done.stdout)) == 3


async def test_a_program_keeps_the_limits_that_an_edit_does_not_name(run):
    await run(
        "program create Peak --tz Europe/Berlin --season 05-01..09-30 --longest-event 1h30m --notice 1d"
    )
    found = await run("program edit Peak --hours 12:00..20:00 --season none --events-per-month 4 --json")
    limits = {name: value for name, value in found["limits"].items() if value}
    assert limits == {
        "hours_start": "12:00",
        "hours_end": "20:00",
        "longest_event_s": 5400,
        "events_per_month": 4,
    }
    assert "notification 24 h" in await run("program show Peak")
    assert "Peak reliability 1 Europe/Berlin" in await run("program list")
    with pytest.raises(GridshedError, match="somebody has changed"):
        await run("program edit Peak --name Other --if-version 0")


async def test_an_event_from_preview_to_cancellation(run, vtn):
    await run("program create Peak --tz America/New_York")
    await run("ven add 'Hall / West' --program Peak --resource chiller")
    schedule = "event schedule Peak 2026-07-15T14:00 moderate:1h high:90m --price 0.75"
    schedule += " --resource 'Hall / West/chiller'"
    assert "VENs that would get it: 1" in await run(f"{schedule} --dry-run")
    event, again = [(await run(f"{schedule} --key once --json"))["id"] for _ in range(2)]
    assert event == again
    assert "moderate for 1 h, high for 2 h" in await run(f"event extend {event} 30m")
    assert "end 2026-07-15 18:00 EDT" in await run(
        f"event edit {event} --start 2026-07-15T15:00 --if-version 1"
    )
    assert "2026-07-17 15:00 EDT" in await run(f"event repeat {event} --count 2 --test")
    opt_out = await run(f"opt-out add 'Hall / West' --event {event} --reason Exams --json")
    assert "Hall / West opted_out" in await run(f"event recipients {event}")
    assert f"{event} Peak cancelled" in await run("event list --ven 'Hall / West'")
    await run(f"opt-out withdraw 'Hall / West' {opt_out['id']}")
    assert "Exams" in await run("opt-out list 'Hall / West'")
    assert await run("opt-out list 'Hall / West' --building") == "None.\n"
    await run(f"event cancel {event}")
    assert "status cancelled" in await run(f"event show {event}")
    assert await run(f"event results {event}") == "No results yet.\n"
    assert (await run("event list --program Peak --limit 2")).count("(test)") == 2
    assert f"admin event.cancel {event}" in await run("audit --limit 1")


async def test_new_modes_keep_an_events_price(run, program):
    event = await run("event schedule Program 2026-07-15T14:00 high:2h --price 0.5 --notice 1h --json")
    assert "electricity price 0.5 for 3 h" in await run(f"event edit {event['id']} moderate:1h high:2h")
    assert "electricity price 0.7 for 1 h\n" in await run(f"event edit {event['id']} high:1h --price 0.7")
    assert (await run(f"event edit {event['id']} --notice none --json"))["notification_s"] != 3600


async def test_a_fleet_from_a_file(run, vtn, program, tmp_path):
    (tmp_path / "fleet.csv").write_text("name;groups\nnorth;Uptown\nsouth;\n")
    assert "created 2" in await run("ven import fleet.csv --dry-run")
    assert await vtn.items("/vens") == []
    await run("ven import fleet.csv --program Program")
    await run("group create Downtown north")
    await run("group add Downtown south")
    await run("group remove Downtown north")
    await run("group rename Downtown Harbour")
    await run("group delete Uptown")
    assert "Harbour 1" in await run("group list")
    assert "south never_connected Program" in await run("ven list --group Harbour")
    await run("ven add-resources south chiller lights")
    await run("ven remove-resource south lights")
    await run("ven leave south Program")
    await run("ven edit south --name pier --log on")
    found = await run("ven show pier --json")
    assert (found["resources"], found["programs"], found["log_messages"]) == (["chiller"], [], True)
    assert "programs Program" in await run("ven join pier Program")
    await run("ven delete north")
    for name in ("pier", "guest", "stranger"):
        await vtn.register(name)
    assert "oadrCreatePartyRegistration" in await run("ven messages pier")
    assert await run("ven readings pier --start 2026-07-15 --end 2026-07-16") == "No readings.\n"
    waiting = {each["name"]: each["id"] for each in (await run("ven applicants --json"))["items"]}
    await run(f"ven approve {waiting['guest']} --program Program")
    await run(f"ven dismiss {waiting['stranger']}")
    assert [each["name"] for each in await vtn.items("/vens")] == ["guest", "pier"]


async def test_prices_and_thresholds(run, vtn, ven, tmp_path):
    (tmp_path / "day.csv").write_text(
        "time,price\n2026-07-15 13:00,-5\n2026-07-15 14:00,70\n2026-07-15 15:00,70\n"
    )
    assert "per kWh -0.005 to 0.07" in await run("prices import Program day.csv --unit MWh")
    assert "2026-07-15 14:00 UTC 0.07" in await run("prices list Program 2026-07-15")
    terms = "--moderate 0.05 --high 0.09,12-14=0.07,13=never --monthly-cap high=8"
    assert "normal 1.0; moderate 1.0; high 1.0" in await run(f"thresholds set Program {terms} --dry-run")
    assert "13:00-13:59 0.05 never never\n14:00-14:59 0.05 0.07" in await run(
        f"thresholds set Program {terms}"
    )
    await run("thresholds set Program --ven office --critical 0.07")
    assert "own yes" in await run("thresholds show Program --ven office")
    await run("thresholds remove Program --ven office")
    assert "14:00 UTC 0.07 high" in await run("thresholds schedule office 2026-07-15")
    (tmp_path / "feed").mkdir()
    await run(f"prices set-feed Program {tmp_path}/feed --unit MWh --due-by 11:00")
    assert f"{tmp_path}/feed 11:00" in await run("prices feeds")
    assert (await run("prices fetch Program --json"))["imported"] == 0
    await run("prices remove-feed Program")
    assert await run("prices due Program none") == "Prices are never late.\n"
    assert await run("prices alerts") == "No prices are late.\n"


async def test_users_tokens_and_contacts(run, vtn, ven, monkeypatch):
    await run("user add manager --role site_manager --site office", "a long first password\n")
    await run("user password manager", "a long second password\n")
    token = await run("token create phone --user manager --json")
    assert "phone manager" in await run("token list")
    with monkeypatch.context() as changed:
        changed.setenv("GRIDSHED_TOKEN", token["token"])
        await run("user password", "a long second password\na long third password\n")
        contact = await run("contact add manager@example.org --ven office --topic started --json")
        with pytest.raises(GridshedError, match="needs the role administrator"):
            await run("user list")
    await run(f"contact topics {contact['id']} ended silent")
    assert "office 0 ended, silent" in await run("contact list --ven office")
    added = await run("contact add http://127.0.0.1:1/hook")
    assert "secret whsec_" in added
    hook = re.search(r" id (\S+)", added)[1]
    notice = await run(f"contact test {hook} --json")
    assert notice["id"] in await run(f"outbox retry {notice['id']}")
    assert "pending http://127.0.0.1:1" in await run("outbox list --state pending")
    await run(f"contact remove {hook}")
    await run(f"token revoke {token['id']}")
    await run("user edit manager --disabled yes")
    assert "manager site_manager yes" in await run("user list")
    await run("user delete manager")
    monkeypatch.setenv("GRIDSHED_TOKEN", token["token"])
    with pytest.raises(GridshedError, match="does not accept this token"):
        await run("ven list")


async def test_any_route_can_be_called(run, program):
    made = json.loads(await run("api POST /events -", json.dumps(event_body(program, 1))))
    assert (await run("api GET '/events?limit=1' --json"))["items"] == [made]
    assert made["start"] == at(1).isoformat()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ven show nobody", "there is no VEN 'nobody'"),
        ("program show Nothing", "there is no program 'Nothing'"),
        ("event schedule Program 2026-07-15T14:00 hihg:1h", "not a step"),
        ("event schedule Program 2026-07-15T14:00 high:2", "not a duration"),
        ("event schedule Program 2026-07-15T14:00 high:0m", "lasts no time"),
        ("event schedule Program tomorrow high:1h", "not a time"),
        ("thresholds set Program --high 0,09", "not a price"),
        ("thresholds set Program --high 17-12=0.09", "run upwards"),
        ("thresholds set Program --high 0.09 --daily-cap 4", "not a cap"),
        ("thresholds set Program --high 0.09 --from 2026-07-01", "have no dates"),
        ("thresholds set Program --ven '' --high 0.09", "there is no VEN ''"),
        ("thresholds remove Program --ven ''", "there is no VEN ''"),
        ("thresholds set Program --ven nobody --high 0.09 --dry-run", "there is no VEN 'nobody'"),
        ("program edit Program --season summer", "is a range such as"),
        ("program list --url ftp://127.0.0.1", "--url is an address"),
        ("program list --url http://0.0.0.0:1", "in clear"),
    ],
)
@pytest.mark.no_new_sql
async def test_a_mistake_is_refused_with_its_cause(run, program, line, cause):
    with pytest.raises(GridshedError, match=cause):
        await run(line)


def test_a_vtn_that_is_not_there_or_no_token_is_one_line(monkeypatch):
    command = ("vtn", "program", "list", "--url", f"http://127.0.0.1:{free_port()}")
    for name in ("GRIDSHED_TOKEN", "GRIDSHED_ADMIN_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    assert "set GRIDSHED_TOKEN" in one_line_failure(*command)
    monkeypatch.setenv("GRIDSHED_TOKEN", TOKEN)
    assert "connection refused" in one_line_failure(*command)


def test_durations():
    assert [seconds(text) for text in ("0", "90m", "1.5h", "1h30m", "1 h 30 min", "2D")] == [
        0,
        *[5400] * 4,
        172_800,
    ]


async def test_a_plan_is_chosen_changed_explained_and_left(run, vtn, program, ven, tmp_path):
    (tmp_path / "own.toml").write_text(ENERGY_ONLY, encoding="utf-16")
    await import_load(vtn, ven)
    await set_prices(vtn, program, "2026-07-15", {15: 0.5, 20: 0.9}, days=2)
    caps = "--moderate-hours 0 --high-hours 1/20"
    assert "left out Taxes" in await run(f"plan set Program office --tariff own.toml {caps} --high 30")
    chosen = await run("plan set Program office --days wed-thu --hours 1pm-6pm --json")
    assert (chosen["days"], chosen["hours_end"], chosen["high_kw"]) == (["wed", "thu"], "18:00", 30)
    chosen = await run("plan set Program office --rebound 30% --min-run 90 --high-hours 2 --json")
    assert (chosen["rebound"], chosen["min_run_hours"], chosen["caps"]["moderate"]["daily_hours"]) == (
        0.3,
        2,
        0,
    )
    await run("plan set Program office --rebound 0 --min-run 0 --high-hours 1")
    await make_plans(vtn)
    assert "2026-07-16 planned high 15:00-16:00 UTC 15.00 USD 0.00 USD" in await run(
        "plan days Program office"
    )
    assert "office planned high" in await run("plan sites Program 2026-07-16")
    assert "peak so far kw 100" in await run("plan why Program office 2026-07-16")
    await run("plan remove Program office")
    assert await run("plan show Program office") == "office follows thresholds.\n"
