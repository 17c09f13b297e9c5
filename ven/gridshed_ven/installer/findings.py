"""What `check` finds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal

from gridshed.cli.options import print_json

Result = Literal["pass", "warn", "fail"]


@dataclass(frozen=True)
class Finding:
    result: Result
    subject: str
    detail: str
    advice: str | None = None
    value: float | None = None
    would_write: dict[str, float | None] = field(default_factory=dict)  # by mode; None: it is left alone


def show(findings: Sequence[Finding], as_json: bool) -> None:
    counts = Counter(each.result for each in findings)
    if as_json:
        print_json({"ok": not counts["fail"], "checks": [asdict(each) for each in findings]})
        return
    for each in findings:
        advice = f". To do: {each.advice}" if each.advice else ""
        print(f"{each.result.upper() if each.advice else each.result}  {each.subject}: {each.detail}{advice}")
    print(f"{counts['pass']} passed, {counts['warn']} to look at, {counts['fail']} failed.", flush=True)
