import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from gridshed import GridshedError
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.tables import metadata


async def test_the_migrations_build_the_tables_that_the_code_expects(tmp_path):
    with closing(Database(tmp_path / "vtn.db")) as database:
        assert await database.run(lambda c: compare_metadata(MigrationContext.configure(c), metadata)) == []


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (
            "CREATE TABLE alembic_version (version_num); INSERT INTO alembic_version VALUES ('9999')",
            "newer Gridshed",
        ),
        ("CREATE TABLE recipes (name)", "other program's database"),
    ],
)
def test_a_database_that_is_not_ours_to_open_is_refused_with_its_content_untouched(tmp_path, script, cause):
    with closing(sqlite3.connect(tmp_path / "vtn.db")) as foreign:
        foreign.executescript(script)
        before = list(foreign.iterdump())
        with pytest.raises(GridshedError, match=cause):
            Database(tmp_path / "vtn.db")
        assert list(foreign.iterdump()) == before


def test_a_file_that_is_no_database_is_refused(tmp_path):
    (tmp_path / "vtn.db").write_text("hello" * 100)
    with pytest.raises(GridshedError, match="not a database"):
        Database(tmp_path / "vtn.db")
