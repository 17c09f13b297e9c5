"""Whom or what an event, an opt or a data point concerns."""

from typing import Annotated

from gridshed.openadr.binding import NOT_IN_20A, At, Structure
from gridshed.openadr.lexical import FLOATS, ID


class Node(Structure):
    name: Annotated[str, At("power:node")] = ""


class Asset(Structure):
    mrid: Annotated[str, At("power:mrid")] = ""


class Area(Structure):
    """A GML polygon. `positions` holds the coordinates of its ring, one after another."""

    id: Annotated[str | None, At("gml:FeatureCollection/@gml:id?", ID)] = None
    polygon_id: Annotated[str | None, At("gml:FeatureCollection/gml:location/gml:Polygon/@gml:id?", ID)] = (
        None
    )
    positions: Annotated[
        tuple[float, ...],
        At("gml:FeatureCollection/gml:location/gml:Polygon/gml:exterior/gml:LinearRing/gml:posList", FLOATS),
    ]


class TransportInterface(Structure):
    receipt: Annotated[str, At("power:pointOfReceipt")]
    delivery: Annotated[str, At("power:pointOfDelivery")]


class Target(Structure):
    extensible = False  # an empty target means everybody, so a criterion passed over would widen it
    aggregated_pnodes: Annotated[tuple[Node, ...], At("power:aggregatedPnode*"), NOT_IN_20A] = ()
    device_assets: Annotated[tuple[Asset, ...], At("power:endDeviceAsset*"), NOT_IN_20A] = ()
    meter_assets: Annotated[tuple[Asset, ...], At("power:meterAsset*"), NOT_IN_20A] = ()
    pnodes: Annotated[tuple[Node, ...], At("power:pnode*"), NOT_IN_20A] = ()
    service_areas: Annotated[tuple[Area, ...], At("emix:serviceArea*"), NOT_IN_20A] = ()
    delivery_points: Annotated[tuple[Node, ...], At("power:serviceDeliveryPoint*"), NOT_IN_20A] = ()
    service_locations: Annotated[tuple[Area, ...], At("power:serviceLocation*"), NOT_IN_20A] = ()
    transport_interfaces: Annotated[
        tuple[TransportInterface, ...], At("power:transportInterface*"), NOT_IN_20A
    ] = ()
    group_ids: Annotated[tuple[str, ...], At("ei:groupID*")] = ()
    group_names: Annotated[tuple[str, ...], At("ei:groupName*"), NOT_IN_20A] = ()
    resource_ids: Annotated[tuple[str, ...], At("ei:resourceID*")] = ()
    ven_ids: Annotated[tuple[str, ...], At("ei:venID*")] = ()
    party_ids: Annotated[tuple[str, ...], At("ei:partyID*")] = ()
