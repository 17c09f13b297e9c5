"""Statements over many rows at once, which SQLite and PostgreSQL each spell in their own way."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import chain
from typing import Any

from sqlalchemy import (
    JSON,
    BinaryExpression,
    BindParameter,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Date,
    Delete,
    Dialect,
    Integer,
    String,
    Table,
    TypeDecorator,
    bindparam,
    tuple_,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import UserDefinedType

from gridshed.errors import GridshedError
from gridshed_vtn.store import growth
from gridshed_vtn.store.dialects import storable
from gridshed_vtn.store.tables.base import UtcTime, microseconds

_ROWS_IN_A_STATEMENT = (128, 8, 1)  # few sizes, so that each stays prepared


def is_postgres(connection: Connection) -> bool:
    return connection.dialect.name == "postgresql"


@contextmanager
def savepoint(connection: Connection) -> Iterator[None]:
    """Unlike `begin_nested`, it compiles nothing. A failure of the database ends the whole transaction."""
    connection.exec_driver_sql("SAVEPOINT part")
    try:
        yield
    except GridshedError:
        connection.exec_driver_sql("ROLLBACK TO part")
        connection.exec_driver_sql("RELEASE part")
        raise
    connection.exec_driver_sql("RELEASE part")


class _Texts(UserDefinedType[Collection[str]]):
    cache_ok = True

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return _as_array if dialect.name == "postgresql" else _as_json


def _as_json(values: Collection[str]) -> str:
    return json.dumps([storable(each) for each in values])


def _as_array(values: Collection[str]) -> str:
    escaped = (each.replace("\\", "\\\\").replace('"', '\\"') for each in values)
    return str(storable('{"' + '","'.join(escaped) + '"}')) if values else "{}"


class _Among(BinaryExpression[bool]):
    inherit_cache = True


@compiles(_Among, "sqlite")
def _among_in_sqlite(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    column, listed = (compiler.process(each, **options) for each in (element.left, element.right))
    return f"{column} IN (SELECT value FROM json_each({listed}))"


@compiles(_Among, "postgresql")
def _among_in_postgres(element: _Among, compiler: SQLCompiler, **options: Any) -> str:
    # A subquery would be a join, which on stale statistics compares every row with every value.
    column, listed = (compiler.process(each, **options) for each in (element.left, element.right))
    return f"{column} = ANY ({listed}::text[])"


def texts(name: str) -> BindParameter[Collection[str]]:
    """For `among`, in a statement that is built once."""
    return bindparam(name, type_=_Texts)


def among(
    column: ColumnElement[str], values: Collection[str] | BindParameter[Collection[str]]
) -> ColumnElement[bool]:
    """`IN` for a whole fleet, which is more values than a statement may have parameters."""
    listed = values if isinstance(values, BindParameter) else bindparam(None, values, type_=_Texts)
    return _Among(column, listed, operators.custom_op("IN", is_comparison=True), Boolean())


class _Pairs(TypeDecorator[Collection[tuple[str, str]]]):
    impl = String
    cache_ok = True

    def process_bind_param(self, value: Collection[tuple[str, str]] | None, dialect: Dialect) -> str:
        return json.dumps([(storable(first), storable(second)) for first, second in value or ()])


class _EachPair(FunctionElement[Any]):
    inherit_cache = True


@compiles(_EachPair, "sqlite")
def _each_pair_in_sqlite(element: _EachPair, compiler: SQLCompiler, **options: Any) -> str:
    # Without the casts SQLite uses an index for the first column alone.
    both = ", ".join(f"CAST(json_extract(value, '$[{place}]') AS TEXT)" for place in (0, 1))
    return f"(SELECT {both} FROM json_each({compiler.process(element.clauses, **options)}))"


@compiles(_EachPair, "postgresql")
def _each_pair_in_postgres(element: _EachPair, compiler: SQLCompiler, **options: Any) -> str:
    listed = compiler.process(element.clauses, **options)
    return f"(SELECT pair->>0, pair->>1 FROM json_array_elements(({listed})::json) pair)"


def among_pairs(first: ColumnElement[str], second: ColumnElement[str], name: str) -> ColumnElement[bool]:
    """The pairs are the statement's parameter of that name."""
    return tuple_(first, second).bool_op("IN")(_EachPair(bindparam(name, type_=_Pairs)))


def delete(connection: Connection, table: Table, **equal_to: object) -> None:
    """Building a statement takes longer than running it, so each is built once."""
    connection.execute(_deletion(table, *equal_to), equal_to)


@lru_cache(maxsize=256)
def _deletion(table: Table, *names: str) -> Delete:
    return table.delete().where(*(table.c[name] == bindparam(name) for name in names))


def insert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """One that has `on_conflict_do_update`."""
    return postgresql.insert(table) if is_postgres(connection) else sqlite.insert(table)


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
    """Insert rows; where the key exists, overwrite the columns given. Of two alike, the later stands."""
    if rows:
        names = tuple(rows[0])
        upsert_values(connection, table, names, ([storable(row[name]) for name in names] for row in rows))


def upsert_values(
    connection: Connection, table: Table, names: tuple[str, ...], rows: Iterable[Sequence[object]]
) -> None:
    """`upsert` for rows that are the values of `names`. SQLAlchemy would take longer than the database."""
    columns: list[Iterable[Any]] = list(zip(*rows, strict=True))
    if not columns:
        return
    sql, defaults, writers, key = _upsert_plan(connection.dialect, table, names)
    count = len(tuple(columns[0]))
    columns += [(value,) * count for value in defaults]
    written = [map(write, each) if write else each for write, each in zip(writers, columns, strict=True)]
    stored = list(zip(*written, strict=True))
    if is_postgres(connection):  # it refuses to change a row twice in one statement
        last = {tuple([row[place] for place in key]): row for row in stored}
        connection.exec_driver_sql(sql, (json.dumps(list(last.values())),))
        growth.note(connection, table, len(last))
    else:
        _in_groups(connection, sql, stored)


def _in_groups(connection: Connection, sql: str, rows: list[tuple[Any, ...]]) -> None:
    """SQLite's driver gives the interpreter up for each statement, and must then wait for it."""
    one, first = f"({', '.join('?' * len(rows[0]))})", 0
    for size in _ROWS_IN_A_STATEMENT:
        starts = range(first, len(rows) - size + 1, size)
        if groups := [tuple(chain.from_iterable(rows[start : start + size])) for start in starts]:
            connection.exec_driver_sql(sql.replace(one, ", ".join([one] * size)), groups)
            first += size * len(groups)


class JsonText(str):
    """A value for a JSON column that is written already."""


def _json(value: object) -> str:
    return str(value) if isinstance(value, JsonText) else json.dumps(value)


_Writer = Callable[[Any], object] | None


@lru_cache(maxsize=256)
def _upsert_plan(
    dialect: Dialect, table: Table, names: tuple[str, ...]
) -> tuple[str, list[object], list[_Writer], list[int]]:
    """The statement, the defaults that follow the values given, how each is written, and where the key is."""
    defaulted = [
        column for column in table.columns if column.name not in names and column.default is not None
    ]
    columns = [*(table.columns[name] for name in names), *defaulted]
    quote, key = dialect.identifier_preparer.quote, table.primary_key.columns.keys()
    if dialect.name == "postgresql":
        casts = (f"(r->>{place})::{_cast(each, dialect)}" for place, each in enumerate(columns))
        source = f"SELECT {', '.join(casts)} FROM jsonb_array_elements(%s::jsonb) r"
    else:
        source = f"VALUES ({', '.join('?' * len(columns))})"
    changes = ", ".join(f"{quote(name)} = excluded.{quote(name)}" for name in names if name not in key)
    sql = (
        f"INSERT INTO {quote(table.name)} ({', '.join(quote(each.name) for each in columns)}) {source} "
        f"ON CONFLICT ({', '.join(map(quote, key))}) DO {f'UPDATE SET {changes}' if changes else 'NOTHING'}"
    )
    defaults = [getattr(column.default, "arg") for column in defaulted]  # noqa: B009
    return sql, defaults, [_writer(each) for each in columns], [names.index(name) for name in key]


def _cast(column: Column[Any], dialect: Dialect) -> str:
    """SQLite takes 900.0 for a whole number."""
    return "numeric" if isinstance(column.type, Integer) else column.type.compile(dialect)


def _writer(column: Column[Any]) -> _Writer:
    if isinstance(column.type, UtcTime):
        return microseconds
    if isinstance(column.type, JSON):
        return _unless_none(_json) if column.type.none_as_null else _json
    if isinstance(column.type, Date):
        return _unless_none(str)
    if isinstance(kind := column.type, TypeDecorator):
        return lambda value: kind.process_bind_param(value, sqlite.dialect())
    return None


def _unless_none(write: Callable[[Any], object]) -> _Writer:
    return lambda value: None if value is None else write(value)
