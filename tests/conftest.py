import gc
import os
import shutil

import pytest
from hypothesis import settings

from gridshed.openadr.codec import Xsd
from tests.support.environment import PEER_ENV, SHARED, need

pytest_plugins = [
    "tests.support.processes",
    "tests.support.postgres",
    "tests.support.databases",
    "tests.support.vtn",
    "tests.support.modbus",
    "tests.support.mosquitto",
    "tests.support.prices",
    "tests.support.feeds",
    "tests.support.certificates",
    "tests.support.browser",
    "tests.support.notices",
    "tests.support.panel",
    "tests.support.systemd",
]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    return (os.cpu_count() or 1) + 1  # a quarter of the tests' time is spent waiting


def pytest_collection_finish():
    gc.freeze()  # going through all that is imported, again and again, took a fifth of the VTN's tests
    gc.set_threshold(10_000)  # and what the tests themselves cache, as much again


@pytest.fixture(scope="session")
def shared():
    need(SHARED.is_dir(), "the reference material in ../shared is missing")
    return SHARED


@pytest.fixture(scope="session")
def peer_python():
    need((PEER_ENV / "bin/python").exists(), "openleadr's environment is missing; `make test` builds it")
    return PEER_ENV / "bin/python"


@pytest.fixture(scope="session")
def xsd_dir():
    folders = [SHARED / "openadr/schemas/2.0b", *PEER_ENV.glob("lib/*/site-packages/openleadr/schema")]
    found = [folder for folder in folders if folder.is_dir()]
    need(found, "the 2.0b XSDs are neither in ../shared nor in openleadr's environment")
    return found[0]


@pytest.fixture(scope="session")
def xsd(xsd_dir):
    return Xsd(xsd_dir)


@pytest.fixture(scope="session")
def tool():
    def find(*names):
        paths = [path for name in names if (path := shutil.which(name))]
        need(paths, f"{names[0]} is not installed")
        return paths[0]

    return find
