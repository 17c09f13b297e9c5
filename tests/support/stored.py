"""The databases in tests/fixtures, and ways to tell that one has come through whole."""

import atexit
import json
import re
import resource
import socket
import sqlite3
from contextlib import closing, contextmanager
from functools import cache

import psycopg
from psycopg.types.string import TextLoader

from tests.support.environment import ROOT

FIXTURES = ROOT / "tests/fixtures"


def fixtures(pattern):
    """Their names, oldest first."""
    return sorted(path.stem for path in FIXTURES.glob(f"{pattern}.sql"))


@cache
def nowhere():
    """A URL that refuses connections: the port is ours, and does not listen."""
    atexit.register((held := socket.socket()).close)
    held.bind(("127.0.0.1", 0))
    return f"http://127.0.0.1:{held.getsockname()[1]}"


def _read(file_name):
    """The ports in its URLs may by now be somebody else's."""
    return re.sub(r"http://127\.0\.0\.1:\d+", nowhere(), (FIXTURES / file_name).read_text("utf-8"))


def answers_of(name):
    return json.loads(_read(f"{name}.json"))


def script_of(name):
    return _read(f"{name}.sql")


def run_sql(where, script):
    """On a SQLite file, which is made as the product makes it, or at the URL of a PostgreSQL."""
    if isinstance(where, str):
        with psycopg.connect(where) as server:
            server.execute(script)
    else:
        where.parent.mkdir(exist_ok=True)
        with closing(sqlite3.connect(where)) as file:
            file.executescript(f"PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; {script}")
    return where


def ask(where, query):
    if isinstance(where, str):
        with psycopg.connect(where) as server:
            return server.execute(query).fetchall()
    with closing(sqlite3.connect(where)) as file, file:
        return file.execute(query).fetchall()


def contents(where):
    """Every row of either kind of database, read without the product's code."""
    if is_postgres := isinstance(where, str):
        database, listing = (
            psycopg.connect(where),
            "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()",
        )
        for kind in ("json", "date"):
            database.adapters.register_loader(kind, TextLoader)
    else:
        database, listing = sqlite3.connect(where), "SELECT name FROM sqlite_master WHERE type = 'table'"
    found = {}
    with closing(database):
        for (table,) in database.execute(listing).fetchall():
            cursor = database.execute(f'SELECT * FROM "{table}"')
            names = [each.name if is_postgres else each[0] for each in cursor.description]
            rows = ([int(each) if isinstance(each, bool) else each for each in row] for row in cursor)
            found[table] = sorted(repr(sorted(zip(names, row, strict=True))) for row in rows)
    found.pop("sqlite_sequence", None)
    return found


def files_in(folder):
    """Their bytes. SQLite's index of a log holds no data, and a lock file none either."""
    paths = (
        each for each in folder.rglob("*") if each.is_file() and not each.name.endswith(("-shm", "lock"))
    )
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def differences(expected, found, at=""):
    """Between two JSON documents. A key that a later release has added is none."""
    if isinstance(expected, dict) and isinstance(found, dict):
        parts = [(value, found.get(key, "(missing)"), f"{at} {key}") for key, value in expected.items()]
    elif isinstance(expected, list) and isinstance(found, list) and len(expected) == len(found):
        parts = [(each, found[place], f"{at} {place}") for place, each in enumerate(expected)]
    else:
        return [] if expected == found else [f"{at}: was {expected!r}, is {found!r}"]
    return [each for part in parts for each in differences(*part)]


@contextmanager
def files_limited_to(size):
    """As good as a full disk."""
    former = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, former[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, former)
