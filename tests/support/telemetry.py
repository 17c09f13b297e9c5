"""Readings, put straight into a VTN's database."""

from gridshed_vtn.store import reports, subscriptions
from gridshed_vtn.store.reports import Reading
from gridshed_vtn.store.subscriptions import Offer, Point, Subject
from tests.support.values import at


def point(rid, resource=None, unit="kW", type="usage"):
    return Point(rid, 1, unit, resource, type, "Direct Read")


async def report(vtn, ven, *series):
    """Each is a report's id, its point, and its readings as (hours from noon, minutes, value)."""
    offers = [
        Offer(name, "TELEMETRY_USAGE", Subject.USAGE, 0, tuple(each[1] for each in series if each[0] == name))
        for name in {each[0] for each in series}
    ]
    readings = [
        Reading(described.rid, at(hours), 60 * minutes, value, described.unit, name)
        for name, described, values in series
        for hours, minutes, value in values
    ]
    await vtn.core.database.run(subscriptions.replace_offers, {ven: offers})
    await vtn.core.database.run(reports.add_readings, {ven: readings})
