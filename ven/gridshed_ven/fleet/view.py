"""A run as people read it: a line of progress, and then the summary."""

import shutil
import sys
import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from gridshed.web.document import Document, Headline, Section, Table
from gridshed_ven.fleet.tally import Tally

_MOST_VERSIONS = 20
_LOG_EVERY_S = 10


class Progress:
    """One line that is rewritten each second on a terminal, and a new one now and then in a log."""

    def __init__(self, vens: int) -> None:
        self._vens, self._live = vens, sys.stderr.isatty()
        self._at, self._cpu_s, self._requests = 0.0, 0.0, 0

    def __call__(self, tally: Tally) -> None:
        now, traffic = time.monotonic(), tally.traffic
        since_s = now - max(self._at, traffic.began)
        if since_s < (1 if self._live else _LOG_EVERY_S):
            return
        cpu_s, requests = time.process_time(), traffic.requests.total()
        parts = [
            f"{now - tally.began:.0f} s",
            f"{tally.joined:,}/{self._vens:,} VENs",
            f"{(requests - self._requests) / since_s:,.0f} requests/s",
            f"p99 {_ms(traffic.polls.ms_at(0.99))} ms",
            f"{traffic.errors.total() + traffic.refusals.total():,} failed",
            f"CPU {(cpu_s - max(self._cpu_s, traffic.began_cpu_s)) / since_s:.0%}",
        ]
        if tally.versions:
            parts.append(f"{sum(each.acknowledged for each in tally.versions.values()):,} answers")
        self._at, self._cpu_s, self._requests = now, cpu_s, requests
        line = "  ".join(parts)
        line = f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K" if self._live else f"{line}\n"
        print(line, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._live:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def document(figures: dict[str, Any]) -> Document:
    own, took_s = figures["simulator"], figures["all_registered_s"]
    headlines = [
        Headline("Registered", f"{figures['registered']:,}", "" if took_s is None else f"in {took_s:,.1f} s"),
        Headline(
            "Requests",
            f"{figures['requests']:,}",
            f"{figures['requests'] / max(figures['seconds'], 1):,.0f} a second",
        ),
        Headline("Readings", f"{figures['readings']:,}"),
        Headline("Simulator", f"{own['cpu_share']:.0%} of a core", f"p99 {_ms(own['late_p99_ms'])} ms late"),
    ]
    rare = {
        "Left": figures["left"],
        "Unanswered polls": figures["polls"]["unanswered"],
        "Answers asked again": figures["repeated_answers"],
    }
    sections = [
        Section("Latency", [_latency(figures)]),
        Section("Events", _events(figures["events"])),
        Section("Refused", _causes(figures["refusals"])),
        Section("Sent again", _causes(figures["errors"])),
    ]
    return Document(
        title=f"A fleet of {figures['vens']:,}, for {figures['seconds']:,.1f} s",
        about="",
        verdict=None,
        headlines=[*headlines, *(Headline(title, f"{count:,}") for title, count in rare.items() if count)],
        sections=sections,
        warnings=figures["warnings"],
    )


def _latency(figures: dict[str, Any]) -> Table:
    shown = {"p50_ms": "p50", "p90_ms": "p90", "p99_ms": "p99", "p999_ms": "p99.9", "max_ms": "Longest"}
    rows = [
        [title, f"{figures[key]['count']:,}", *(_ms(figures[key][each]) for each in shown)]
        for title, key in (("Polls, from when due", "polls"), ("All replies, from when sent", "replies"))
    ]
    return Table(["", "Count", *(f"{name}, ms" for name in shown.values())], rows)


def _events(versions: Sequence[dict[str, Any]]) -> list[Table | str]:
    """Events for one VEN each, as prices make them, share a row."""
    single = [each for each in versions if each["seen"] == 1] if len(versions) > _MOST_VERSIONS else []
    shared = [each for each in versions if each["seen"] > 1 or not single]
    rows = [_row(_title(each), [each]) for each in shared[-_MOST_VERSIONS:]]
    rows += [_row(f"{len(single):,} for one VEN each", single)] if single else []
    columns = ["Version", "First seen", "VENs", "Answered", "Out", "All had it, s", "All answered, s"]
    more = [f"The {len(shared) - _MOST_VERSIONS:,} earlier ones are in --json."] * (
        len(shared) > _MOST_VERSIONS
    )
    return [Table(columns, rows), *more] if rows else []


def _title(version: dict[str, Any]) -> str:
    event_id = version["event_id"] if version["event_id"].isprintable() else repr(version["event_id"])
    return f"{event_id[:40]} #{version['modification_number']}{' cancelled' * version['cancelled']}"


def _row(title: str, versions: Sequence[dict[str, Any]]) -> list[str]:
    first = min(each["first_seen_at"] for each in versions)

    def until_last(key: str) -> str:
        if any(each[key] is None for each in versions):
            return "-"
        return f"{max(each['first_seen_at'] + each[key] for each in versions) - first:,.1f}"

    counts = (f"{sum(each[key] for each in versions):,}" for key in ("seen", "acknowledged", "opted_out"))
    when = f"{datetime.fromtimestamp(first).astimezone():%H:%M:%S}"
    return [title, when, *counts, until_last("all_seen_s"), until_last("all_acknowledged_s")]


def _causes(counts: dict[str, int]) -> list[str]:
    return [f"{count:,} times: {cause}" for cause, count in counts.items()]


def _ms(figure: float | None) -> str:
    return "-" if figure is None else f"{figure:,.1f}"
