import socket
from contextlib import closing

import pytest
from bacpypes3.ipv4.app import NormalApplication
from bacpypes3.local.analog import AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryOutputObject
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateOutputObject
from bacpypes3.pdu import IPv4Address
from bacpypes3.primitivedata import Real

from gridshed_ven.adapters.bacnet import BacnetSettings
from gridshed_ven.adapters.interface import DeviceError, Point, UnreachableError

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
