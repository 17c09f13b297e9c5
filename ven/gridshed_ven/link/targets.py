"""Which of the site's resources a target means (rule 22)."""

from gridshed.openadr.messages.common import Target
from gridshed.openadr.translate.telemetry import METER_RID
from gridshed_ven.bookings import Scope
from gridshed_ven.site import Site

WHOLE_SITE: Scope = ()


def scope_of(target: Target | None, site: Site, ven_id: str) -> Scope | None:
    """None if the target is somebody else. Any one criterion is enough, and none at all means us.

    The VTN chose to send us the event, so it is believed where the site file has nothing to check
    against: groups, parties, meters and nodes that are not listed there, and places on a map.
    """
    if target is None or target.service_areas or target.service_locations or target.transport_interfaces:
        return WHOLE_SITE
    vtn = site.vtn
    named = {*target.resource_ids, *(asset.mrid for asset in target.device_assets)}
    nodes = target.pnodes + target.aggregated_pnodes + target.delivery_points
    criteria = (
        (target.ven_ids, (ven_id,)),
        (named, {*vtn.resource_ids, METER_RID} - {*site.resources}),
        (target.group_ids, vtn.group_ids),
        (target.group_names, vtn.group_names),
        (target.party_ids, vtn.party_ids),
        ([asset.mrid for asset in target.meter_assets], vtn.meter_ids),
        ([node.name for node in nodes], vtn.node_ids),
    )
    # An empty id is an absent one (rule 46).
    matches = [ours is None or id in ours for theirs, ours in criteria for id in theirs if id]
    if any(matches) or not matches:
        return WHOLE_SITE
    return tuple(resource for resource in site.resources if resource in named) or None


def within(inner: Scope | None, outer: Scope) -> Scope | None:
    """A signal reaches no further than its event does."""
    if inner is None or not outer:
        return inner
    return tuple(resource for resource in outer if not inner or resource in inner) or None
