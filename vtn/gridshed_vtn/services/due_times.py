"""Changing the time by which prices are due, from a form that showed the earlier one."""

from gridshed_vtn.services import alerts
from gridshed_vtn.services.core import ConflictError, Transaction


def change(tx: Transaction, program_id: str, due_by: str | None, was: str | None) -> None:
    """`was` is "" if the form showed no time, and None if that is not known."""
    present = alerts.due_time(tx, program_id) or ""
    if was is not None and present not in (was, due_by or ""):
        raise ConflictError(f"somebody has changed the due time to {present or 'none'} meanwhile")
    alerts.set_due_time(tx, program_id, due_by)
