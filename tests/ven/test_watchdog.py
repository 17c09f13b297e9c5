"""The VEN tells systemd that it is alive for as long as it can control."""

import threading

from gridshed import watchdog
from gridshed_ven.state import State
from tests.support.processes import eventually, free_port


async def test_it_is_ready_and_alive_without_its_vtn_and_not_with_its_state_stuck(
    ven, systemd, monkeypatch, caplog
):
    systemd.watch(monkeypatch)
    (moving := threading.Event()).set()
    opened = State.__init__

    def opening(state, *arguments, **options):
        opened(state, *arguments, **options)
        state._db.set_trace_callback(lambda _: moving.wait())

    monkeypatch.setattr(State, "__init__", opening)
    async with ven(f"http://127.0.0.1:{free_port()}/OpenADR2/Simple/2.0b"):
        await eventually(lambda: systemd.pings > watchdog.PINGS_IN_A_PERIOD * watchdog.PROBE_PERIODS)
        caplog.clear()
        moving.clear()
        try:
            await eventually(lambda: systemd.pings and "the watchdog is not fed" in caplog.text)
        finally:
            moving.set()
    assert (systemd.heard[0], systemd.heard[-1]) == ("READY=1", "STOPPING=1")
