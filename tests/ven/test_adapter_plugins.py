"""The manual's example, as a wheel that is really installed."""

import json
import os
import re
import subprocess
import sys
import zipfile
from dataclasses import replace
from importlib.metadata import EntryPoint

import jsonschema
import pytest
from pydantic import TypeAdapter

from gridshed import GridshedError
from gridshed_ven.adapters import DeviceError, Point, guarded, registry
from gridshed_ven.adapters.contract import check_adapter
from gridshed_ven.adapters.modbus import ModbusAdapter, ModbusSettings
from gridshed_ven.holds import Hold
from gridshed_ven.site import Site, load_site
from gridshed_ven.state import FILE_NAME, State
from tests.support.benches import modbus_bench
from tests.support.environment import ROOT, need
from tests.support.modbus import SITE
from tests.support.processes import eventually

MANUAL = (ROOT / "docs/ven-devices.md").read_text()
FILES = dict(re.findall(r"```python\n# (\S+)\n(.*?)```", MANUAL, re.DOTALL))
HEAD = 'name = "office"\ntime_zone = "UTC"\nvtn.url = "http://127.0.0.1:1/"\n'
FAN = """
[devices.dials]
adapter = "folder"
folder = "/srv/dials"

[[strategies]]
name = "Fans"
points = [{ name = "Fan", device = "dials", address = "fan", options = { field = "speed" }, high = 60 }]
"""


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder, uv = tmp_path_factory.mktemp("plugin"), ROOT / ".envs/uv/bin/uv"
    need(uv.exists(), "uv is missing; `make test` installs it")
    info = {
        "METADATA": "Metadata-Version: 2.1\nName: gridshed-folder\nVersion: 1\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "[gridshed.adapters]\nfolder = gridshed_folder:FolderSettings\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(folder / "gridshed_folder-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("gridshed_folder.py", FILES["gridshed_folder.py"])
        for name, text in info.items():
            wheel.writestr(f"gridshed_folder-1.dist-info/{name}", text)
    options = ["--quiet", "--offline", "--no-cache", "--python", sys.executable, "--target", folder / "site"]
    subprocess.run([uv, "pip", "install", *options, wheel.filename], check=True, cwd=folder)
    return folder / "site"


@pytest.fixture
def plugin(packages, monkeypatch):
    monkeypatch.syspath_prepend(packages)
    registry.installed.cache_clear()
    yield
    registry.installed.cache_clear()


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.toml").write_text(HEAD + text)
        return load_site(tmp_path / "site.toml")

    return load


def test_the_manuals_plugin_passes_the_manuals_contract_test(plugin, tmp_path):
    example = {}
    exec(FILES["test_folder.py"], example)
    example["test_the_contract"](tmp_path)


def test_the_manuals_devices_load(load):
    tables = [each for each in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL) if each.startswith("[dev")]
    assert len(load("".join(tables)).devices) == 5


def test_an_adapter_is_imported_only_when_it_is_named(packages, load, tmp_path):
    load('devices.plant = { adapter = "modbus", host = "127.0.0.1" }')
    code = "import sys, gridshed_ven.site as s; s.load_site(s.Path('site.toml')); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(packages)}, text=True
    ).split()
    assert "gridshed_ven.adapters.modbus" in loaded
    assert not {"gridshed_folder", "gridshed_ven.adapters.bacnet", "pymodbus", "bacpypes3"} & set(loaded)


def test_a_plugins_keys_are_checked_and_are_in_the_schema(plugin, load):
    assert load(FAN).control_points[0].location in {Point(address="fan", options={"field": "speed"})}
    with pytest.raises(GridshedError, match="options: unknown key 'feld'; did you mean 'field'"):
        load(FAN.replace("field", "feld"))
    with pytest.raises(GridshedError, match=r"devices\.dials\.folder: is required"):
        load(FAN.replace('folder = "/srv/dials"', ""))
    site = {"name": "a", "time_zone": "UTC", "vtn": {"url": "https://vtn.example"}}
    schema = jsonschema.Draft202012Validator(Site.model_json_schema())
    assert schema.is_valid(site | {"devices": {"a": {"adapter": "folder", "folder": "/a"}}})
    assert not schema.is_valid(site | {"devices": {"a": {"adapter": "folder", "host": "a"}}})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('adapter = "BACnet"', "did you mean 'bacnet'?"),
        ('adapter = "knx"', "install the package"),
        ("adapter = [1]", "should be one of"),
        ('host = "a"', "devices.a: 'adapter' is required"),
        ('adapter = "gone"', "cannot be loaded (ModuleNotFoundError"),
        ('adapter = "odd"', "not a complete subclass"),
        ('adapter = "modbus"', "either host"),
        ('adapter = "modbus", host = "a", baud = 9600', "baud goes with serial_port"),
        ('adapter = "modbus", serial_port = "socket://a:1"', "a full path"),
        ('adapter = "modbus", serial_port = "/dev/a", unit = 0', "every unit"),
        ('adapter = "bacnet", instance = 1', "give host, or else"),
        ('adapter = "bacnet", host = "a", priority = 2', "devices.a.priority: should be greater"),
        ('adapter = "bacnet", host = "a", mac = 1', "both network and mac"),
        ('adapter = "bacnet", host = "a", network = 1, mac = 255', "not a MAC"),
        ('adapter = "bacnet", host = "a", bbmd = "a:0"', "devices.a.bbmd: 'a:0' should be a host"),
    ],
)
def test_a_bad_device_is_refused_with_its_cause(load, monkeypatch, table, cause):
    for name, value in {"gone": "no_such_module:Settings", "odd": "json:loads"}.items():
        monkeypatch.setitem(registry.installed(), name, EntryPoint(name, value, registry.GROUP))
    with pytest.raises(GridshedError, match=re.escape(cause)):
        load(f"devices.a = {{ {table} }}")


def stored_hold(device, point, earlier, written):
    text = {
        "id": device["adapter"],
        "name": f"On {device['adapter']}",
        "device_name": "old",
        "confirmed": True,
    }
    text |= {"device": device, "point": point, "earlier": earlier, "written": written, "read_back": written}
    return TypeAdapter(Hold).validate_json(json.dumps(text))


def test_a_hold_from_the_last_release_is_equal_to_its_point_of_today(tmp_path):
    (tmp_path / "site.toml").write_text(SITE.format(url="http://127.0.0.1:1/", port=502))
    site = load_site(tmp_path / "site.toml")
    device = {"host": "127.0.0.1", "timeout_s": 3.0, "adapter": "modbus", "port": 502, "unit": 1}
    point = {"address": "holding:0", "type": None, "scale": 0.1, "word_order": None, "priority": None}
    hold = stored_hold(device, point, 72, 78)
    assert hold.device == site.devices["plant"]
    assert hold.point in {site.control_points[0].location}


async def test_a_hold_whose_adapter_is_gone_is_kept_and_keeps_no_other(script, ven, plant, tmp_path):
    modbus = {"adapter": "modbus", "host": "127.0.0.1", "port": plant.port}
    orphan = stored_hold({"adapter": "folder", "folder": "/srv/dials"}, {"address": "fan"}, 100, 60)
    (tmp_path / "state").mkdir()
    state = State(tmp_path / "state" / FILE_NAME)
    for hold in (orphan, stored_hold(modbus, {"address": "holding:0", "scale": 0.1}, 70, 72)):
        await state.save_hold(hold)
    with pytest.raises(GridshedError, match="could not put back On folder;"):
        async with ven(script.url):
            await eventually(lambda: plant.setpoint_is(700))
    assert await state.holds() == [orphan]
    state.close()
    with pytest.raises(DeviceError, match="'folder' is no longer installed"):
        await orphan.device.connect().read(orphan.point)


@pytest.mark.parametrize(
    ("outcome", "cause"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: "7", "gave '7'")]
)
async def test_a_bug_in_an_adapter_is_a_fault_of_its_device(monkeypatch, outcome, cause):
    async def read(*_):
        return outcome()

    monkeypatch.setattr(ModbusAdapter, "read", read)
    adapter = guarded.connect(ModbusSettings(adapter="modbus", host="127.0.0.1"))
    with pytest.raises(DeviceError, match=cause):
        await adapter.read(Point(address="holding:0"))


async def test_the_contract_fails_an_adapter_that_breaks_it(plant, monkeypatch):
    with pytest.raises(AssertionError, match="must raise DeviceError"):
        await check_adapter(replace(modbus_bench(plant), missing={"address": "holding:1"}))

    async def forget(*_):
        pass

    monkeypatch.setattr(ModbusAdapter, "write_command", forget)
    with pytest.raises(AssertionError, match="must act on what was written"):
        await check_adapter(modbus_bench(plant))
