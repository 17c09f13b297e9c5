import asyncio
import socket
import subprocess
import sys
from contextlib import closing

import pytest
from bacpypes3.errors import UnrecognizedService
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.analog import AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryOutputObject
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateOutputObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import ObjectIdentifier, Real
from hypothesis import given
from hypothesis import strategies as st

from gridshed import GridshedError
from gridshed.cli import build_app
from gridshed_ven.adapters.bacnet import BacnetSettings
from gridshed_ven.adapters.bacnet_frames import Function, Message, framed, unframed
from gridshed_ven.adapters.interface import DeviceError, Point, UnreachableError
from gridshed_ven.site import load_site
from tests.support.environment import ROOT, need
from tests.support.equipment import HEAD

SETPOINT = Point(address="analog-value:1")


def settings(port, **more):
    return BacnetSettings(adapter="bacnet", host="127.0.0.1", port=port, **more)


def udp_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    return sock


@pytest.fixture
async def device():
    """A stock bacpypes3 device, which shares no code with our simulator."""
    with udp_socket() as probe:
        port = probe.getsockname()[1]
    app = NormalApplication(
        DeviceObject(objectIdentifier=("device", 7), objectName="d"), IPv4Address(f"127.0.0.1/32:{port}")
    )
    for kind, identifier, value in [
        (AnalogValueObjectCmd, ("analog-value", 1), {"presentValue": 72.0}),
        (AnalogValueObject, ("analog-value", 2), {"presentValue": 55.0}),
        (BinaryOutputObject, ("binary-output", 1), {"presentValue": "active"}),
        (MultiStateOutputObject, ("multi-state-output", 1), {"presentValue": 3, "numberOfStates": 3}),
    ]:
        app.add_object(kind(objectIdentifier=identifier, objectName=str(identifier), **value))
    with closing(app), closing(settings(port).connect()) as adapter:
        yield app, adapter


@pytest.mark.parametrize(
    ("address", "usual", "shed"),
    [("analog-value:1", 72, 24.1), ("binary-output:1", 1, 0), ("multi-state-output:1", 3, 1)],
)
async def test_a_command_is_taken_and_relinquished(device, address, usual, shed):
    _, adapter = device
    point = Point(address=address)
    assert (await adapter.read(point), await adapter.read_command(point)) == (usual, None)
    await adapter.write_command(point, shed)
    assert (
        await adapter.read(point) == await adapter.read_command(point) == settings(1).as_stored(point, shed)
    )
    await adapter.write_command(point, None)
    assert (await adapter.read(point), await adapter.read_command(point)) == (usual, None)


async def test_an_operators_override_beats_our_command_and_outlasts_it(device):
    app, adapter = device
    served = app.get_object_name("('analog-value', 1)")
    await served.write_property("presentValue", Real(70), priority=8)
    await adapter.write_command(SETPOINT, 80)
    assert (served.presentValue, served.priorityArray[11].real) == (70, 80)
    await adapter.write_command(SETPOINT, None)
    assert served.presentValue == 70


@pytest.mark.parametrize(
    ("address", "cause"), [("analog-value:2", "cannot be commanded"), ("analog-value:9", "unknown-object")]
)
async def test_a_refusal_is_an_ordinary_exception(device, address, cause):
    with pytest.raises(DeviceError, match=cause):
        await device[1].read_command(Point(address=address))


async def test_a_silent_device_times_out():
    with (
        udp_socket() as silent,
        closing(settings(silent.getsockname()[1], timeout_s=0.3).connect()) as adapter,
    ):
        with pytest.raises(UnreachableError, match="no answer"):
            await adapter.read(SETPOINT)
        assert silent.recv(100)[0] == 0x81  # BACnet/IP's first byte


async def test_an_override_is_noticed_without_read_property_multiple(device):
    async def refuse(_):
        asked.append(True)
        raise UnrecognizedService

    app, adapter = device
    app.do_ReadPropertyMultipleRequest, asked = refuse, []
    assert await adapter.overridden_by(SETPOINT) is None
    await app.get_object_name("('analog-value', 1)").write_property("presentValue", Real(70), priority=8)
    assert (await adapter.overridden_by(SETPOINT), len(asked)) == ("priority 8", 1)


def test_a_point_carries_its_devices_priority_so_that_its_hold_does(tmp_path):
    points = [f'{{ name = "{n}", device = "ahu", address = "analog-value:{n}", high = 1' for n in (1, 2)]
    strategy = f'strategies = [{{ name = "s", points = [{points[0]} }}, {points[1]}, priority = 9 }}] }}]'
    (tmp_path / "site.toml").write_text(HEAD.replace('"bacnet"', '"bacnet", priority = 10') + strategy)
    assert [each.location.priority for each in load_site(tmp_path / "site.toml").control_points] == [10, 9]


async def test_devices_share_a_fixed_local_port_and_a_silent_one_delays_no_other(device):
    with udp_socket() as probe:
        ours = probe.getsockname()[1]
        blocked = settings(1, local_port=ours).connect()
        with pytest.raises(UnreachableError, match=f"cannot listen on 127.0.0.1:{ours}: address already"):
            await blocked.read(SETPOINT)
    with (
        udp_socket() as silent,
        closing(settings(silent.getsockname()[1], local_port=ours, timeout_s=60).connect()) as dead,
        closing(settings(device[1]._settings.port, local_port=ours).connect()) as live,
    ):
        waiting = asyncio.create_task(dead.read(SETPOINT))
        assert await live.read(SETPOINT) == 72
        assert (silent.recvfrom(100)[1], waiting.done()) == (("127.0.0.1", ours), False)
        waiting.cancel()
    with socket.socket(type=socket.SOCK_DGRAM) as successor:
        successor.bind(("127.0.0.1", ours))


@given(st.sampled_from(Function), st.binary(max_size=30))
def test_a_garbled_datagram_raises_nothing(function, content):
    for data in (content, framed(function, content), framed(function, b"\1\0" + content)):
        assert isinstance(unframed(data, ("127.0.0.1", 1)), Message | int | None)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "say where to look"),
        (["site.toml"], "ven check"),
        (["127.0.0.1:99999"], "should be a host or host:port"),
        (["--interface", "no-such-one"], "there is no interface 'no-such-one'"),
        (["127.0.0.1", "--local-address", "here"], "--local-address: "),
    ],
)
def test_discover_refuses_before_it_sends(words, cause):
    with pytest.raises(GridshedError, match=cause):
        build_app()(["ven", "discover", *words], standalone_mode=False)


def test_against_rusty_bacnet_in_a_network_of_its_own(tool):
    alone = [tool("unshare"), "--map-root-user", "--net"]
    need(subprocess.run([*alone, "true"]).returncode == 0, "network namespaces are not allowed here")
    tests = [sys.executable, "-m", "pytest", "-q", "--noconftest", "-p", "no:cacheprovider"]
    shell = ["sh", "-c", '"$0" link set lo up && exec "$@"', tool("ip", "/usr/sbin/ip")]
    done = subprocess.run(
        [*alone, *shell, *tests, "tests/peers/bacnet_network.py"], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("key", "value", "doubt"),
    [
        ("reliability", "no-fault-detected", None),
        ("reliability", "open-loop", "analog-value:2 is flagged as faulty"),
        ("outOfService", True, "analog-value:2 is out of service"),
    ],
)
async def test_a_sensor_is_doubted_when_its_device_flags_it(device, key, value, doubt):
    app, adapter = device
    setattr(app.get_object_id(ObjectIdentifier("analog-value:2")), key, value)
    assert await adapter.doubt(Point(address="analog-value:2")) == doubt
