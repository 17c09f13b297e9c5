"""Empty VTN databases of both kinds, quickly, and which tests run on which."""

from contextlib import closing

import pytest
from sqlalchemy import event
from sqlalchemy.util import LRUCache

from gridshed_vtn.store import dialects, engines
from gridshed_vtn.store.database import Database
from tests.support.environment import ROOT

KINDS = ("sqlite", "postgres")


def pytest_addoption(parser):
    parser.addoption("--database", choices=KINDS, help="run every test's VTN on this one alone")


def pytest_configure(config):
    config.addinivalue_line("markers", "no_new_sql: other tests run its statements on PostgreSQL")


def pytest_generate_tests(metafunc):
    """Those in tests/vtn run on both, unless they need a browser or are marked."""
    test, needs = metafunc.definition, metafunc.fixturenames
    if "database_kind" not in needs or metafunc.config.getoption("database"):
        return
    chosen = any("database_kind" in mark.args[0] for mark in test.iter_markers("parametrize"))
    if test.path.is_relative_to(ROOT / "tests/vtn") and not chosen and "page" not in needs:
        metafunc.parametrize("database_kind", KINDS)


def pytest_collection_modifyitems(items):
    def is_spared(test):
        given = test.callspec.params if hasattr(test, "callspec") else {}
        return given.get("database_kind") == "postgres" and test.get_closest_marker("no_new_sql")

    items[:] = [each for each in items if not is_spared(each)]


@pytest.fixture(scope="session")
def compiling_once():
    """Each test has engines of its own, which would compile every statement again."""
    create, compiled = engines.create_engine, LRUCache(3000)

    def sharing(*args, **options):
        engine = create(*args, **options)
        engine.update_execution_options(compiled_cache=compiled)
        return engine

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engines, "create_engine", sharing)
        for dialect in (dialects.Sqlite, dialects.Postgres):  # it is part of the cache's key
            patch.setattr(dialect, "__eq__", lambda one, other: type(one) is type(other))
            patch.setattr(dialect, "__hash__", lambda one: hash(type(one)))
        yield


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """The bytes of a SQLite file. Migrating takes longer than most tests do."""
    Database(path := tmp_path_factory.mktemp("empty") / "vtn.db").close()
    return path.read_bytes()


class Reused:
    """A VTN's database on PostgreSQL. Emptying it is much quicker than making another."""

    def __init__(self, server):
        self.url = server.new_database()
        Database(engines.url_of(self.url)).close()
        self.admin = server.connect(self.url)
        self.admin.execute("SET session_replication_role = replica")  # so the order does not matter
        tables = self.admin.execute(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'alembic_version'"
        )
        self._deletions = "".join(f'DELETE FROM "{name}";' for (name,) in tables)

    def empty(self):
        self.admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND usename = 'gridshed';"
            + self._deletions
            + "SELECT setval(oid, 1, false) FROM pg_class WHERE relkind = 'S'"
        )


@pytest.fixture(scope="session")
def reused_postgres(postgres):
    reused = Reused(postgres)
    with closing(reused.admin):
        yield reused


@pytest.fixture
def postgres_url(reused_postgres, compiling_once):
    """A database with the VTN's tables and no rows. A test that alters tables takes `new_database`."""
    reused_postgres.empty()
    return reused_postgres.url


@pytest.fixture
def database_kind(request):
    return request.config.getoption("database") or "sqlite"


@pytest.fixture
def sqlite_url(tmp_path, empty_database, compiling_once):
    """Its commits do not wait for the disk, which only a power cut could tell."""
    (path := tmp_path / "vtn.db").write_bytes(empty_database)
    writing_engine = engines.writing_engine

    def unsynced(url):
        engine = writing_engine(url)
        if engines.file_of(url) == path:
            event.listen(engine, "connect", lambda made, _: made.execute("PRAGMA synchronous = OFF"))
        return engine

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(engines, "writing_engine", unsynced)
        yield f"sqlite:///{path}"


@pytest.fixture
def database_url(request, database_kind):
    return request.getfixturevalue(f"{database_kind}_url")
