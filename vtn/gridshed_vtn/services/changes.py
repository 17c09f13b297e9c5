"""What an edit changed, in words for the audit log."""

from collections.abc import Collection
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import Any

from gridshed.domain.timekeeping import Span


def changes_between(before: Any, after: Any, leave_out: Collection[str] = ()) -> str:
    """For two dataclasses of one type."""
    changes = []
    for name in (field.name for field in fields(before) if field.name not in leave_out):
        old, new = getattr(before, name), getattr(after, name)
        if old != new:
            changes.append(
                changes_between(old, new) if is_dataclass(old) else f"{name}: {_text(old)} to {_text(new)}"
            )
    return "; ".join(changes)


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} {each}" for key, each in value.items()) or "none"
    if isinstance(value, Span):
        return f"{_text(value.start)}/{_text(value.end)}"
    if isinstance(value, datetime):
        return value.isoformat()
    return "none" if value is None else str(value)
