"""How long telemetry is kept. Whatever is set, nothing is lost that payments or plans may rest on."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import retention
from gridshed_vtn.store.packed_days import Stage
from gridshed_vtn.store.retention import Holding, Policy

BASELINE_HISTORY = timedelta(days=240)  # as much as our VEN looks at, so that the two agree
LONGEST_HISTORY = timedelta(days=400)  # what a plan reads, if its tariff has a ratchet


@dataclass(frozen=True)
class Holdings:
    policy: Policy
    loose: Holding
    packed: Holding
    rolled_up: Holding
    needed_from: datetime  # for the VEN that needs most
    first_unsettled: datetime | None


def holdings(tx: Transaction) -> Holdings:
    return Holdings(
        retention.policy(tx.connection),
        retention.loose(tx.connection),
        retention.in_stages(tx.connection, Stage.PACKED, Stage.LEFT),
        retention.in_stages(tx.connection, Stage.ROLLED_UP),
        needed_from(tx, None),
        retention.first_unsettled(tx.connection),
    )


def needed_from(tx: Transaction, ven_id: str | None) -> datetime:
    """No later reading is rolled up or deleted."""
    unsettled = retention.first_unsettled(tx.connection, ven_id) or tx.now
    return min(tx.now - LONGEST_HISTORY, unsettled - BASELINE_HISTORY)


def set_policy(tx: Transaction, new: Policy) -> Policy:
    if new.rollups_days is not None:
        if new.rollups_days < LONGEST_HISTORY.days:
            raise InvalidError(
                f"baselines and plans read up to {LONGEST_HISTORY.days} days of telemetry; keep it that long"
            )
        if new.readings_days is None or new.readings_days > new.rollups_days:
            raise InvalidError("readings cannot be kept longer than their roll-ups")
    if new != (old := retention.policy(tx.connection)):
        retention.save_policy(tx.connection, new)
        tx.record("telemetry.retention", "telemetry", f"{_in_words(new)} (was: {_in_words(old)})")
    return new


def _in_words(policy: Policy) -> str:
    kept = (("readings", policy.readings_days), ("roll-ups", policy.rollups_days))
    return ", ".join(f"{what} for {'ever' if days is None else f'{days} days'}" for what, days in kept)
