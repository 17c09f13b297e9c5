"""`gridshed ven check`: all that can be known of a site without writing to it."""

import asyncio
import os
import shutil
from collections.abc import Sequence
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshed.domain.events import Opt
from gridshed.errors import GridshedError, excerpt, os_reason
from gridshed_ven import mqtt
from gridshed_ven.connections import connections
from gridshed_ven.folder import copy_state, is_running, salvage_folder
from gridshed_ven.holds import Hold
from gridshed_ven.installer.findings import Finding
from gridshed_ven.installer.link_checks import check_certificates, check_vtn_and_clock
from gridshed_ven.installer.point_checks import check_points, held_by_daemon
from gridshed_ven.installer.sensor_checks import check_sensors
from gridshed_ven.installer.trading_checks import check_trading
from gridshed_ven.metering.bill_jobs import BillJob, bill_in_worker
from gridshed_ven.metering.jobs import Job, run_in_worker
from gridshed_ven.site import Site, load_site
from gridshed_ven.state import FILE_NAME, State
from gridshed_ven.status import file as status_file
from gridshed_ven.status.snapshots import names_gone

_LEAST_FREE_BYTES = 50 * 2**20
_SCHEDULE_NOTICE = timedelta(days=30)


async def check_all(site_file: Path) -> list[Finding]:
    with TemporaryDirectory(prefix="gridshed-check-") as name, connections() as connect:
        scratch = Path(name)
        try:
            site = load_site(site_file)
        except GridshedError as error:
            folder = salvage_folder(site_file)
            state = (await _check_state(folder, scratch))[0] if (folder / FILE_NAME).exists() else []
            return [
                Finding("fail", "site file", str(error), "mend it; little else can be checked until then"),
                *state,
            ]
        state, holds = await _check_state(site.data_dir, scratch, site)
        shared = is_running(site.data_dir) and any(map(held_by_daemon, site.devices.values()))
        daemon = await status_file.ask_with_values(site.data_dir, 5) if shared else None
        groups = await asyncio.gather(
            check_vtn_and_clock(site.model_copy(update={"data_dir": scratch})),
            _check_history(site),
            _check_tariff(site),
            _check_broker(site),
            check_sensors(site, connect, daemon),
            check_points(site, connect, holds, daemon),
            check_trading(site, connect, datetime.now(UTC), beside_daemon=shared),
        )
    certificates = check_certificates(site.vtn, datetime.now(UTC))
    return [_summary(site), *state, *certificates, *(each for group in groups for each in group)]


def _summary(site: Site) -> Finding:
    if not site.strategies:
        return Finding("warn", "site file", "it has no strategy, so nothing is shed", "add [[strategies]]")
    counts = f"strategies: {len(site.resources)}, points: {len(site.control_points)}"
    return Finding("pass", "site file", f"it loads ({counts})")


async def _check_state(
    folder: Path, scratch: Path, site: Site | None = None
) -> tuple[list[Finding], Sequence[Hold]]:
    """A copy is opened, since opening an older state would upgrade it."""
    subject = "state folder"
    try:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        files = [each for each in (folder / FILE_NAME, folder / "lock") if each.exists()]
        if not nearest.is_dir() or not all(os.access(each, os.R_OK | os.W_OK) for each in (nearest, *files)):
            raise GridshedError(f"this user cannot keep files in {folder}")
        running = is_running(folder)
        copy_state(folder, scratch)
        with closing(State(scratch / FILE_NAME)) as state:
            holds, lapsing = await state.holds(), await _lapsing_schedules(state)
            lapsing += await _orphaned_opt_outs(site, state) if site else []
    except (GridshedError, OSError) as error:
        cause = (
            os_reason(error) if isinstance(error, OSError) else str(error).replace(str(scratch), str(folder))
        )
        return [Finding("fail", subject, cause, "check data_dir, and run this as the VEN's user")], []
    if holds and not running:
        cause = f"no VEN is running, and these are still in shed: {', '.join(hold.name for hold in holds)}"
        found = Finding("fail", subject, cause, "start the VEN, or run `gridshed ven release`")
    elif (free := shutil.disk_usage(nearest).free) < _LEAST_FREE_BYTES:
        found = Finding(
            "warn", subject, f"{free // 2**20} MiB is free", "make room; on a full disk nothing is shed"
        )
    else:
        use = (
            "is in use by a running VEN"
            if running
            else "is ready"
            if files
            else "will be made at the first start"
        )
        found = Finding("pass", subject, f"{folder} {use}")
    return [found, *lapsing], holds


async def _lapsing_schedules(state: State) -> list[Finding]:
    now = datetime.now(UTC)
    return [
        Finding(
            "warn",
            each.choice.id,
            "this weekly schedule ends within 30 days",
            "make it again if it is to go on",
        )
        for each in await state.decisions()
        if len(each.choice.windows) > 1 and now < each.end({}) < now + _SCHEDULE_NOTICE
    ]


async def _orphaned_opt_outs(site: Site, state: State) -> list[Finding]:
    now, bookings = datetime.now(UTC), {each.event.id: each for each in await state.bookings()}
    return [
        Finding(
            "warn",
            each.choice.id,
            f"it keeps out {', '.join(map(excerpt, gone))}, which the site file does not have",
            "if that has a new name, opt it out again; `gridshed ven cancel-opt` ends the old opt-out",
        )
        for each in await state.decisions()
        if each.choice.opt is Opt.OUT and each.end(bookings) > now and (gone := names_gone(site, each))
    ]


async def _check_history(site: Site) -> list[Finding]:
    if not site.measurement.files:
        return []
    try:
        outcome = await run_in_worker(Job(time_zone=site.time_zone, settings=site.measurement))
    except GridshedError as error:
        return [
            Finding("fail", "history file", str(error), "mend it; `gridshed data show` tells how it is read")
        ]
    return [Finding("pass", "history file", outcome.history or "it can be read")]


async def _check_tariff(site: Site) -> list[Finding]:
    if not site.tariff:
        return []
    job = BillJob(
        time_zone=site.time_zone,
        settings=site.measurement,
        tariff=site.tariff,
        metered_until=datetime.now(UTC),
    )
    try:
        outcome = await bill_in_worker(job)
    except GridshedError as error:
        return [
            Finding("fail", "tariff", str(error), "mend [tariff]; until then sheds are measured without it")
        ]
    doubts = (Finding("warn", "tariff", each, "compare [tariff] with a bill") for each in outcome.warnings)
    return [Finding("pass", "tariff", outcome.understood), *doubts]


async def _check_broker(site: Site) -> list[Finding]:
    if not site.mqtt:
        return []
    try:
        await mqtt.check(site.mqtt)
    except GridshedError as error:
        return [Finding("fail", "MQTT", str(error), "compare [mqtt] with the broker's settings")]
    return [Finding("pass", "MQTT", "the broker lets this VEN in")]
