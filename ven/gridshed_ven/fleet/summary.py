"""A run's figures, as `--json` prints them."""

import time
from typing import Any

from gridshed_ven.fleet.settings import Settings
from gridshed_ven.fleet.tally import Spread, Tally, Traffic

_BUSY_SHARE = 0.8
_LATE_MS = 20


def of_traffic(traffic: Traffic) -> dict[str, Any]:
    seconds, cpu_s = time.monotonic() - traffic.began, time.process_time() - traffic.began_cpu_s
    return {
        "seconds": round(seconds, 3),
        "requests": traffic.requests.total(),
        "requests_by_message": dict(traffic.requests.most_common()),
        "polls": traffic.polls.figures() | {"unanswered": traffic.unanswered_polls},
        "replies": traffic.replies.figures(),
        "refusals": dict(traffic.refusals.most_common()),
        "errors": dict(traffic.errors.most_common()),
        "simulator": {
            "cpu_s": round(cpu_s, 3),
            "cpu_share": round(cpu_s / max(seconds, 1e-3), 3),
            "late_p99_ms": traffic.lateness.ms_at(0.99),
        },
    }


def of_run(settings: Settings, tally: Tally, traffic: dict[str, Any]) -> dict[str, Any]:
    figures = {
        "vens": settings.vens,
        "registered": tally.registered,
        "all_registered_s": round(tally.last_joined - tally.began, 3)
        if tally.joined == settings.vens
        else None,
        "left": tally.left,
        **traffic,
        "readings": tally.readings,
        "opts": tally.opts,
        "repeated_answers": tally.repeated_answers,
        "unsettled": tally.unsettled,
        "events": [_version(*key, spread) for key, spread in tally.versions.items()],
    }
    return figures | {"warnings": _warnings(figures)}


def _version(event_id: str, number: int, spread: Spread) -> dict[str, Any]:
    settled = spread.acknowledged and not spread.owed
    return {
        "event_id": event_id,
        "modification_number": number,
        "cancelled": spread.cancelled,
        "first_seen_at": round(time.time() - (time.monotonic() - spread.first_seen), 3),
        "seen": spread.seen,
        "acknowledged": spread.acknowledged,
        "opted_out": spread.opted_out,
        "all_seen_s": round(spread.last_seen - spread.first_seen, 3),
        "all_acknowledged_s": round(spread.last_acknowledged - spread.first_seen, 3) if settled else None,
    }


def _warnings(figures: dict[str, Any]) -> list[str]:
    warnings, own = [], figures["simulator"]
    late_ms = own["late_p99_ms"] or 0
    if own["cpu_share"] > _BUSY_SHARE or late_ms > max(_LATE_MS, (figures["polls"]["p99_ms"] or 0) / 2):
        warnings.append(
            f"the simulator used {own['cpu_share']:.0%} of a core and sent 1 poll in 100 over "
            f"{late_ms:,.0f} ms late, so the latencies are partly its own; run fewer VENs in each process, "
            "or run them on another machine"
        )
    if missing := figures["vens"] - figures["registered"]:
        warnings.append(f"{missing:,} of the VENs had not registered when the run ended")
    if figures["unsettled"]:
        warnings.append(f"the VTN never acknowledged {figures['unsettled']:,} answers, opts or reports")
    return warnings
