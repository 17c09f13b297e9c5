"""Logs, the watchdog, and the limit on stopping."""

import asyncio
import json
import logging
import sys

import pytest

from gridshed import logs, redaction, watchdog
from gridshed.daemon import Condition
from gridshed.web.login import cookie_name, new_secret
from tests.support.processes import eventually
from tests.support.systemd import PERIOD_S

SESSION = "x_Y" + new_secret()[3:]
FORMATTERS = [logs.TextLines(), logs.JsonLines()]


def record(message, error=None, **more):
    return logging.makeLogRecord(
        {"msg": message, "levelname": "ERROR", "exc_info": error and (None, error, None)} | more
    )


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at postgresql+psycopg://vtn:p@s/s@db:5432/vtn.", "at postgresql+psycopg://***@db:5432/vtn."),
        ("postgresql://db/vtn?password=hunter2", "postgresql://db/vtn?***"),
        ("host=db password='hunter 2' user=vtn", "host=db password=*** user=vtn"),
        ("url='https://hooks.example.com/T0/B0/key'", "url='https://hooks.example.com/***'"),
        ("https://example.com?key=1: refused", "https://example.com?***: refused"),
        ("(https://example.com/p?user=a@b&key=1)", "(https://***)"),
        ("Authorization: Bearer hunter2hunter2", "Authorization: Bearer ***"),
        (f"Cookie: {cookie_name('vtn')}=1.abc; other", f"Cookie: {cookie_name('vtn')}=***; other"),
        pytest.param(f"gridshed_{SESSION}, {SESSION} and whsec_a+b/c=", "***, *** and ***", id="our secrets"),
    ],
)
def test_what_looks_like_a_secret_is_masked(text, shown):
    assert redaction.redacted(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "cannot reach https://vtn.example.com:8443/OpenADR2/Simple/2.0b/EiEvent: refused; retrying",
        "the panel is at http://127.0.0.1:8081/",
        "a new admin token is in /var/lib/gridshed-vtn/admin-token",
        "event 0123456789abcdef0123456789abcdef of the VEN 'ven-0123456789ab' is active",
    ],
)
def test_what_an_operator_needs_is_left(text):
    assert redaction.redacted(text) == text


@pytest.mark.parametrize("formatter", FORMATTERS)
def test_a_traceback_says_where_and_what_but_not_with_which_values(formatter):
    def fail(secret):
        try:
            float(secret)
        except ValueError as error:
            raise ExceptionGroup("tasks", [RuntimeError(f"no good\nDETAIL: {secret}"), error]) from None

    with pytest.raises(ExceptionGroup) as caught:
        fail("it's hunter2")
    line = formatter.format(record("failed", caught.value))
    assert "hunter2" not in line
    assert all(each in line for each in ("RuntimeError: no good", "ValueError: could not", "in fail"))


def test_nobodys_text_starts_a_line():
    entry = record("a\nb\x1b\u2028\udc80", ven_id="v\n1")
    assert logs.TextLines().format(entry).endswith(" ERROR   a\\nb\\x1b\\u2028\udc80")
    (line,) = logs.JsonLines().format(entry).encode().decode().splitlines()
    assert (json.loads(line)["message"], json.loads(line)["ven_id"]) == (entry.msg, "v\n1")


def test_a_fault_of_a_whole_fleet_takes_a_few_lines_and_hides_no_other(caplog):
    log = logging.Logger("fleet")
    log.addHandler(sparing := logs.Sparing(caplog.handler))
    for _ in range(2):
        caplog.clear()
        for number in range(500):
            Condition(log, "fine", ven_id=str(number)).failed(f"cannot push to {number}")
        Condition(log, "fine").failed("the disk is full")
        sparing.flush()
        assert caplog.messages == [
            *(f"cannot push to {number}" for number in range(10)),
            "the disk is full",
            "cannot push to 499 (the last of 490 such lines that were left out)",
        ]
        assert (caplog.records[-1].ven_id, caplog.records[-1].left_out) == ("499", 490)


async def test_the_pings_go_on_while_the_probe_fails_and_end_while_it_hangs(systemd, monkeypatch, caplog):
    systemd.watch(monkeypatch)
    (moving := asyncio.Event()).set()

    async def probe():
        await moving.wait()
        raise ConnectionError

    watching = asyncio.create_task(watchdog.run(probe))
    await eventually(lambda: systemd.pings > watchdog.PINGS_IN_A_PERIOD * watchdog.PROBE_PERIODS)
    assert not caplog.text
    moving.clear()
    await eventually(lambda: systemd.pings and "is not fed" in caplog.text)
    last = systemd.pings
    await asyncio.sleep(2 * PERIOD_S)
    assert systemd.pings == last
    moving.set()
    await eventually(lambda: systemd.pings > last)
    watching.cancel()
    await asyncio.wait([watching])
    assert (systemd.heard[0], systemd.heard[-1]) == ("READY=1", "STOPPING=1")


def program(body):
    opening = "import asyncio, os, signal, threading; from gridshed import daemon, watchdog"
    return sys.executable, "-c", f"{opening}\ndaemon.start_logging(sparing=True)\nasync def work():\n{body}"


async def test_a_worker_whose_loop_hangs_shows_where_and_exits(spawn, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    body = "  task = asyncio.create_task(watchdog.run()); await asyncio.sleep(0.01); threading.Event().wait()"
    worker = spawn(*program(f"{body}\nasyncio.run(work())"), env={"WATCHDOG_USEC": "200000"})
    assert (await worker.exit_status(), "in work" in worker.log) == (1, True)


async def test_a_thread_that_hangs_does_not_keep_a_process_from_stopping(spawn):
    body = "  os.kill(os.getpid(), signal.SIGTERM); await asyncio.to_thread(threading.Event().wait)"
    server = spawn(*program(f"{body}\ndaemon.run_until_stopped(work(), within_s=0.05)"))
    assert (await server.exit_status(), "stopping has taken 0.05 s" in server.log) == (0, True)


@pytest.mark.parametrize("log_format", list(logs.LogFormat))
async def test_a_crash_is_logged_without_the_secrets_that_the_process_was_given(spawn, log_format):
    secrets = {
        "GRIDSHED_ADMIN_TOKEN": "hunter1",
        "GRIDSHED_KEY_PASSWORD": "hunter 2",
        "PGPASSWORD": "hunter3",
    }
    body = f"  raise OSError(' '.join({[*secrets.values(), 'hunter@4']}))\nasyncio.run(work())"
    crashed = spawn(
        *program(body),
        "--database=postgresql://vtn:hunter%404@db",
        env=secrets | {logs.FORMAT_VARIABLE: log_format},
    )
    assert (await crashed.exit_status(), "hunter" in crashed.log) == (1, False)
    shown = json.loads(crashed.log)["traceback"] if log_format == "json" else crashed.log
    assert "OSError: *** *** *** ***" in shown
