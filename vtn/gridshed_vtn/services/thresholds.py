"""Thresholds: a VEN's own, or with the VEN None a program's default."""

from dataclasses import dataclass

from gridshed.domain.thresholds import SHED_MODES, Thresholds
from gridshed.errors import excerpt
from gridshed_vtn.services import audiences, price_events, programs, vens
from gridshed_vtn.services.core import InvalidError, NotFoundError, Transaction, refuse_if_stale
from gridshed_vtn.store import thresholds as store
from gridshed_vtn.store.programs import Program


@dataclass(frozen=True)
class Strategy:
    program: Program
    thresholds: Thresholds  # those in force
    own: bool  # False: the program's default, or none at all
    version: int


def program_of(tx: Transaction, program_id: str, ven_id: str | None) -> Program:
    ven = vens.get(tx, ven_id) if ven_id else None
    program = programs.get(tx, program_id, InvalidError if ven else NotFoundError)
    if ven and program.id not in ven.programs:
        raise InvalidError(f"the VEN {excerpt(ven.name)} is not enrolled in {excerpt(program.name)}")
    return program


def get(tx: Transaction, program_id: str, ven_id: str | None) -> Strategy:
    program = program_of(tx, program_id, ven_id)
    own, version = store.find(tx.connection, program.id, ven_id)
    in_force = own or store.find(tx.connection, program.id, None).thresholds or Thresholds()
    return Strategy(program, in_force, own is not None, version)


def of_ven(tx: Transaction, ven_id: str) -> list[Strategy]:
    return [get(tx, program_id, ven_id) for program_id in vens.get(tx, ven_id).programs]


def save(
    tx: Transaction,
    program_id: str,
    ven_id: str | None,
    thresholds: Thresholds | None,
    seen_version: int | None,
) -> Strategy:
    """With None, a VEN goes back to the program's default, and a program has none."""
    program = program_of(tx, program_id, ven_id)
    if thresholds and (fault := thresholds.fault()):
        raise InvalidError(fault)
    before = store.find(tx.connection, program.id, ven_id)
    if thresholds != before.thresholds:
        refuse_if_stale("these thresholds", seen_version, before.version)
        store.save(tx.connection, program.id, ven_id, thresholds)
        if ven_id and None in (thresholds, before.thresholds):
            audiences.refresh(tx, [ven_id])
        price_events.replan(tx, program, [ven_id])
        action = "thresholds.set" if thresholds else "thresholds.remove"
        tx.record(
            action, ven_id or program.id, program.name + (f": {_text(thresholds)}" if thresholds else "")
        )
    return get(tx, program_id, ven_id)


def _text(thresholds: Thresholds) -> str:
    parts = []
    for mode in reversed(SHED_MODES):
        hourly, cap = thresholds.of(mode), thresholds.caps.of(mode)
        prices = [
            "never" if price is None else f"{price:g}"
            for price in (hourly if len(set(hourly)) > 1 else hourly[:1])
        ]
        caps = ((cap.daily_hours, "day"), (cap.monthly_hours, "month"))
        most = [f", at most {hours:g} h a {period}" for hours, period in caps if hours is not None]
        parts.append(f"{mode.label} {' '.join(prices)}{''.join(most)}")
    return "; ".join(parts)
