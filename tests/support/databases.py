"""Empty VTN databases of both kinds, quickly, and which tests run on which."""

from contextlib import closing

import pytest

from gridshed_vtn.store import engines
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.schema import all_tables


def pytest_addoption(parser):
    parser.addoption("--database", choices=("sqlite", "postgres"), help="run every test's VTN on this one")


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

    def empty(self):
        self.admin.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
            "WHERE datname = current_database() AND usename = 'gridshed';"
            + "".join(f'DELETE FROM "{name}";' for name in all_tables().tables)
            + "SELECT setval(oid, 1, false) FROM pg_class WHERE relkind = 'S'"
        )


@pytest.fixture(scope="session")
def reused_postgres(postgres):
    reused = Reused(postgres)
    with closing(reused.admin):
        yield reused


@pytest.fixture
def postgres_url(reused_postgres):
    """A database with the VTN's tables and no rows. A test that alters tables takes `new_database`."""
    reused_postgres.empty()
    return reused_postgres.url


@pytest.fixture
def database_kind(request):
    return request.config.getoption("database") or "sqlite"


@pytest.fixture
def database_url(request, database_kind, tmp_path):
    if database_kind == "postgres":
        return request.getfixturevalue("postgres_url")
    (tmp_path / "vtn.db").write_bytes(request.getfixturevalue("empty_database"))
    return f"sqlite:///{tmp_path / 'vtn.db'}"
