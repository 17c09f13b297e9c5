"""Tests against rusty-bacnet, which listens on every interface and broadcasts.

tests/ven/test_bacnet.py runs them in a network namespace that has only loopback.
"""

import asyncio
import json
import socket
import tomllib
from contextlib import asynccontextmanager, closing

import pytest
import rusty_bacnet as rusty
from bacpypes3.app import Application
from bacpypes3.local.analog import AnalogValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.networkport import NetworkPortObject
from bacpypes3.vlan import VirtualNetwork
from rusty_bacnet import ObjectType, PropertyValue
from rusty_bacnet import PropertyIdentifier as Property

from gridshed import GridshedError
from gridshed.cli import build_app
from gridshed_ven.adapters import DeviceError, Point, UnreachableError, bacnet_client
from gridshed_ven.adapters.bacnet import BacnetSettings
from gridshed_ven.adapters.contract import Bench, check_adapter
from gridshed_ven.site import Site
from tests.support.processes import eventually

assert [name for _, name in socket.if_nameindex()] == ["lo"], "this is not a loopback-only namespace"

HERE, EVERYBODY = "127.0.0.1", "127.255.255.255"
SETPOINT, ITS_ID = Point(address="analog-value:1"), rusty.ObjectIdentifier(ObjectType.ANALOG_VALUE, 1)
AWKWARD = 'Zone "Süd"\n[vtn]'


@asynccontextmanager
async def serving(instance=1001, port=47808, spare=0, **more):
    server = rusty.BACnetServer(instance, "AHU 1", HERE, port, EVERYBODY, **more)
    server.add_analog_value(1, AWKWARD, 64)
    server.add_analog_value(2, "Plain", 95, present_value_access="writable")
    server.add_analog_input(1, "Outdoors", 64, 91.3)
    server.add_binary_output(1, "Fan")
    server.add_multistate_value(1, "Stage", 3)
    for n in range(spare):
        server.add_binary_input(n, f"Contact {n}")
    await server.start()
    try:
        await put(server, PropertyValue.real(72), 16)
        yield server
    finally:
        await server.stop()


@pytest.fixture
async def server():
    async with serving() as running:
        yield running


async def put(server, value, priority=None, name=Property.PRESENT_VALUE):
    await server.write_property_local(ITS_ID, name, value, priority, source_object=None)


async def setpoint(server):
    return (await server.read_property(ITS_ID, Property.PRESENT_VALUE)).value


def connect(**keys):
    return closing(BacnetSettings(adapter="bacnet", **{"timeout_s": 0.6} | keys).connect())


@pytest.fixture
def discover(capsys):
    async def run(*words):
        words = ["ven", "discover", "--timeout", "0.6", *words]
        await asyncio.to_thread(build_app(), words, standalone_mode=False)
        printed = capsys.readouterr().out
        return json.loads(printed)["devices"] if "--json" in words else printed

    return run


async def test_the_contract(server):
    @asynccontextmanager
    async def unplugged():
        nonlocal server
        await server.stop()
        yield
        server = await again.__aenter__()

    again = serving()
    bench = Bench(
        device={"adapter": "bacnet", "host": HERE, "timeout_s": 0.5, "priority": 10},
        point={"address": "analog-value:1"},
        value=78.1,
        missing={"address": "analog-value:99"},
        look=lambda: setpoint(server),
        unplugged=unplugged,
    )
    await check_adapter(bench)
    await again.__aexit__(None, None, None)


@pytest.mark.parametrize(
    ("address", "kind", "value"),
    [
        ("analog-value:1", ObjectType.ANALOG_VALUE, 78.5),
        ("binary-output:1", ObjectType.BINARY_OUTPUT, 1),
        ("multi-state-value:1", ObjectType.MULTI_STATE_VALUE, 3),
    ],
)
async def test_a_command_fills_one_slot_and_is_relinquished(server, address, kind, value):
    async def slot():
        return (await server.read_property(rusty.ObjectIdentifier(kind, 1), Property.PRIORITY_ARRAY, 9)).value

    point = Point(address=address, priority=9)
    with connect(host=HERE) as adapter:
        usual = await adapter.read(point)
        await adapter.write_command(point, value)
        assert (
            await slot() == await adapter.read(point) == await adapter.read_command(point) == value != usual
        )
        await adapter.write_command(point, None)
        assert (await slot(), await adapter.read(point)) == (None, usual)


async def test_overrides_are_noticed_and_outlast_us(server):
    with connect(host=HERE) as adapter:
        await adapter.write_command(SETPOINT, 78)
        assert await adapter.overridden_by(SETPOINT) is None
        await put(server, PropertyValue.real(0), 8)
        assert await adapter.overridden_by(SETPOINT) == "priority 8"
        await adapter.write_command(SETPOINT, None)
        assert await setpoint(server) == 0
        await put(server, PropertyValue.boolean(True), name=Property.OUT_OF_SERVICE)
        assert await adapter.overridden_by(SETPOINT) == "being out of service"


async def test_an_object_with_no_priority_array_is_never_written(server):
    plain = Point(address="analog-value:2")
    with connect(host=HERE) as adapter:
        with pytest.raises(DeviceError, match="cannot be commanded"):
            await adapter.write_command(plain, 5)
        assert (await adapter.read(plain), await adapter.overridden_by(plain)) == (0, None)


@pytest.mark.parametrize("way", [{"host": HERE}, {"interface": "lo"}, {"interface": "127.0.0.1/8"}])
async def test_a_device_is_found_by_its_instance(server, way):
    with connect(instance=1001, **way) as adapter:
        assert await adapter.read(SETPOINT) == 72


async def test_another_device_at_the_old_address_is_not_taken_for_it(monkeypatch):
    with connect(instance=1001, interface="lo", timeout_s=0.3) as adapter:
        async with serving():
            await adapter.read(SETPOINT)
        with pytest.raises(UnreachableError):
            await adapter.read(SETPOINT)
        async with serving(instance=2002):
            with pytest.raises(UnreachableError, match="no device answers to that instance"):
                await adapter.write_command(SETPOINT, 80)
        monkeypatch.setattr(bacnet_client, "SEARCH_EVERY_S", 0)
        async with serving():
            assert await adapter.read(SETPOINT) == 72


async def test_a_foreign_device_registers_finds_and_registers_again(discover):
    def bbmd():
        return serving(bbmd=rusty.Bbmd(accept_foreign_devices=True))

    async def registered():
        await asyncio.sleep(0.4)  # a BBMD that is asked too often stops answering
        return await witness.read_fdt(f"{HERE}:47808")

    async with rusty.BACnetClient(HERE, 47900, EVERYBODY) as witness:
        with connect(instance=1001, bbmd=HERE, bbmd_ttl_s=1) as adapter:
            async with bbmd():
                assert await adapter.read(SETPOINT) == 72
            async with bbmd():  # it has restarted, and forgotten us
                (entry,) = await eventually(registered)
                assert entry["ttl"] == 1
                assert [each["instance"] for each in await discover("--bbmd", HERE, "--json")] == [1001]


async def test_a_bbmd_that_refuses_or_is_silent_is_named(server, discover):
    with pytest.raises(GridshedError, match="refuses to register"):
        await discover("--bbmd", HERE)
    with pytest.raises(GridshedError, match=r"no answer from the BBMD at 127\.0\.0\.1:9"):
        await discover("--bbmd", f"{HERE}:9")


async def test_an_address_never_causes_a_broadcast(server, discover):
    with pytest.raises(GridshedError, match="to broadcast, name an interface"):
        await discover(EVERYBODY)


async def test_a_broadcast_lists_devices_and_an_instance_lists_objects(discover):
    async with serving(spare=300):  # its object list does not fit in one message
        (brief,) = await discover("--interface", "lo", "--json")
        (full,) = await discover("--interface", "lo", "--device", "1001", "--json")
    assert (brief["instance"], brief["name"], brief["objects"]) == (1001, "AHU 1", None)
    objects = {each.pop("address"): list(each.values()) for each in full["objects"]}
    assert len(objects) == 305
    assert objects["analog-value:1"] == ['Zone "Süd" [vtn]', 72, "degrees-fahrenheit", True, 16]
    assert objects["analog-input:1"] == ["Outdoors", 91.3, "degrees-fahrenheit", False, None]
    assert objects["analog-value:2"] == ["Plain", 0, "no-units", False, None]


async def test_what_discover_prints_can_be_pasted_into_a_site_file(server, discover):
    head = 'name = "a"\ntime_zone = "UTC"\nvtn.url = "http://127.0.0.1:1/"\n[[strategies]]\nname = "All"\n'
    site = Site.model_validate(
        tomllib.loads(head + (await discover(HERE)).replace("# moderate =", "high = 1"))
    )
    with closing(site.devices["ahu-1"].connect()) as adapter:
        values = {point.name: await adapter.read(point) for point in site.control_points}
    assert values == {'Zone "Süd" [vtn]': 72, "Fan": 0, "Stage": 1}


def on_network_5(mac):
    return NetworkPortObject(
        objectIdentifier=("network-port", 2),
        objectName="Trunk",
        networkType="virtual",
        networkInterfaceName="trunk",
        protocolLevel="bacnet-application",
        networkNumber=5,
        networkNumberQuality="configured",
        macAddress=bytes([mac]),
    )


async def test_a_device_behind_a_router(discover):
    VirtualNetwork("trunk")
    ip = NetworkPortObject(
        f"{HERE}/8:47808", objectIdentifier=("network-port", 1), objectName="IP", networkNumber=1
    )
    damper = AnalogValueObjectCmd(
        objectIdentifier=("analog-value", 1), objectName="Damper", presentValue=40.0
    )
    router, box = (
        Application.from_object_list(
            [DeviceObject(objectIdentifier=("device", n), objectName=name), *objects]
        )
        for n, name, objects in [
            (1, "Router", [ip, on_network_5(1)]),
            (512, "Box", [on_network_5(12), damper]),
        ]
    )
    with closing(router), closing(box):
        found = {each["name"]: each["settings"] for each in await discover("--interface", "lo", "--json")}
        assert found["Box"] == found["Router"] | {"network": 5, "mac": 12}
        for value, keys in enumerate([{"network": 5, "mac": 12}, {"instance": 512}]):
            with connect(host=HERE, **keys) as adapter:
                await adapter.write_command(SETPOINT, value)
                assert damper.presentValue == await adapter.read(SETPOINT) == value
