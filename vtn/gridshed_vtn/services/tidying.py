"""Packs, rolls up and deletes old telemetry. Each transaction leaves it whole, so any node can carry on."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple, TypeVar

from gridshed_vtn.services import chores, rollups
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.services.retention import LONGEST_HISTORY, needed_from
from gridshed_vtn.store import packed_days, retention
from gridshed_vtn.store.packed_days import Choice, Part, Stage
from gridshed_vtn.store.retention import Due, Policy
from gridshed_vtn.store.rollups import rolled_up
from gridshed_vtn.store.series import DAY, ticks

T = TypeVar("T")

LOOK_EVERY_S = 10.0
READINGS_AT_ONCE = 3000  # in a transaction; but a point's day is never split
VENS_AT_ONCE = 100
_COST_OF_A_DAY = 100  # beside its readings, and counted in those

Lot = dict[tuple[str, int], list[str]]  # the points, by VEN and day


class _Limits(NamedTuple):
    """Before which days each thing is done."""

    pack: int
    roll_up: int
    delete: int | None


async def run(vtn: Vtn) -> None:
    """Until cancelled. It sweeps each hour, and as soon as the operator has changed the retention."""
    done = None

    async def sweep_if_due() -> None:
        nonlocal done
        occasion = await vtn.glance(lambda tx: (retention.policy(tx.connection), tx.now.timestamp() // 3600))
        if occasion != done:
            await sweep(vtn)
            done = occasion

    await chores.repeat("tidy telemetry", sweep_if_due, vtn.clock, LOOK_EVERY_S)


async def sweep(vtn: Vtn) -> None:
    after: str | None = ""
    while after is not None:
        ven_ids, after = await vtn.look(_vens_due, after)
        await _work_off(vtn, ven_ids, _to_pack, _pack)
        for ven_id in await vtn.look(_with_expired, ven_ids):
            while await _gently(vtn, [ven_id], partial(_delete, ven_id=ven_id)):
                pass
        await _work_off(vtn, ven_ids, _to_roll_up, _roll_up)


def _limits(tx: Transaction, policy: Policy, needed: datetime) -> _Limits | None:
    def day_before(days: int, held: datetime) -> int:
        return ticks(min(tx.now - timedelta(days=days), held)) // DAY * DAY

    if policy.readings_days is None:
        return None
    return _Limits(
        day_before(policy.readings_days, tx.now),
        day_before(policy.readings_days, needed),
        None if policy.rollups_days is None else day_before(policy.rollups_days, needed),
    )


def _limits_of(tx: Transaction, ven_id: str) -> _Limits | None:
    """Each transaction that loses anything reads them again, as the operator may have thought better."""
    return _limits(tx, retention.policy(tx.connection), needed_from(tx, ven_id))


def _vens_due(tx: Transaction, after: str) -> tuple[list[str], str | None]:
    limits = _limits(tx, retention.policy(tx.connection), tx.now - LONGEST_HISTORY)
    return retention.vens_due(tx.connection, after, VENS_AT_ONCE, *limits) if limits else ([], None)


async def _work_off(
    vtn: Vtn,
    ven_ids: Collection[str],
    survey: Callable[[Transaction, str], list[Due]],
    do: Callable[[Transaction, str, int, Sequence[str]], None],
) -> None:
    def do_all(tx: Transaction, lot: Lot) -> None:
        for (ven_id, day), points in lot.items():
            do(tx, ven_id, day, points)

    while ven_ids and (lots := await vtn.look(_lots, ven_ids, survey)):
        for lot in lots:
            await _gently(vtn, {ven_id for ven_id, _ in lot}, partial(do_all, lot=lot))
        ven_ids = sorted({ven_id for lot in lots for ven_id, _ in lot})


def _lots(
    tx: Transaction, ven_ids: Collection[str], survey: Callable[[Transaction, str], list[Due]]
) -> list[Lot]:
    lots: list[Lot] = []
    room = 0
    for ven_id in ven_ids:
        for day, point, count in survey(tx, ven_id):
            if (cost := count + _COST_OF_A_DAY) > room:
                lots.append(defaultdict(list))
                room = READINGS_AT_ONCE
            lots[-1][ven_id, day].append(point)
            room -= cost
    return lots


async def _gently(vtn: Vtn, ven_ids: Collection[str], use_case: Callable[[Transaction], T]) -> T:
    """It rests as long as it took, so the busier the database is, the less of it this takes."""
    began = time.monotonic()
    result = await vtn.run_for(ven_ids, use_case)
    await asyncio.sleep(time.monotonic() - began)
    return result


def _to_pack(tx: Transaction, ven_id: str) -> list[Due]:
    limits = _limits(tx, retention.policy(tx.connection), tx.now)
    return retention.to_pack(tx.connection, ven_id, limits.pack) if limits else []


def _pack(tx: Transaction, ven_id: str, day: int, points: Sequence[str]) -> None:
    earlier = packed_days.parts(tx.connection, ven_id, day, day + DAY, Choice(points))
    new = [each for each in earlier if each.stage is Stage.ROLLED_UP]
    for alike in packed_days.of_each_point(
        earlier + retention.take_loose(tx.connection, ven_id, day, points)
    ):
        new += [Part(day, Stage.PACKED, each) for each in packed_days.originals(alike)]
    packed_days.replace(tx.connection, ven_id, day, points, new)


def _to_roll_up(tx: Transaction, ven_id: str) -> list[Due]:
    limits = _limits_of(tx, ven_id)
    return retention.to_roll_up(tx.connection, ven_id, limits.roll_up) if limits else []


def _roll_up(tx: Transaction, ven_id: str, day: int, points: Sequence[str]) -> None:
    if not (limits := _limits_of(tx, ven_id)) or day >= limits.roll_up:
        return
    new, registers = [], rollups.registers(tx, ven_id)
    for alike in packed_days.of_each_point(
        packed_days.parts(tx.connection, ven_id, day, day + DAY, Choice(points))
    ):
        already = {each.series.name for each in alike if each.stage is Stage.ROLLED_UP}
        counted, aside = packed_days.resolved(alike)
        for each in counted:
            rolled = None if each.name in registers else rolled_up(each)
            new.append(
                Part(day, Stage.ROLLED_UP if rolled or each.name in already else Stage.LEFT, rolled or each)
            )
        new += [Part(day, Stage.LEFT, each) for each in aside]
    packed_days.replace(tx.connection, ven_id, day, points, new)
    if any(each.stage is Stage.ROLLED_UP for each in new):
        retention.note_cut(tx.connection, ven_id, day)


def _with_expired(tx: Transaction, ven_ids: Collection[str]) -> list[str]:
    if retention.policy(tx.connection).rollups_days is None:
        return []
    return [ven_id for ven_id in ven_ids if _expired(tx, ven_id)]


def _expired(tx: Transaction, ven_id: str) -> list[int]:
    limits = _limits_of(tx, ven_id)
    return (
        []
        if not limits or limits.delete is None
        else retention.first_days(tx.connection, ven_id, limits.delete)
    )


def _delete(tx: Transaction, ven_id: str) -> bool:
    """False if there was nothing."""
    if days := _expired(tx, ven_id):
        retention.delete_until(tx.connection, ven_id, days[-1])
    return bool(days)
