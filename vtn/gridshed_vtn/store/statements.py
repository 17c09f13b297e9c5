"""Statements over many rows at once, which SQLite and PostgreSQL each spell in their own way."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    JSON,
    BindParameter,
    Column,
    ColumnElement,
    Connection,
    Date,
    Dialect,
    String,
    Table,
    TypeDecorator,
    bindparam,
    tuple_,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

from gridshed.errors import GridshedError
from gridshed_vtn.store.tables.base import UtcTime, microseconds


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


class _Texts(TypeDecorator[Collection[str]]):
    impl = String
    cache_ok = True

    def process_bind_param(self, value: Collection[str] | None, dialect: Dialect) -> str:
        return json.dumps(
            [each for each in value or () if "\0" not in each]
        )  # neither database reads past it


class _Each(FunctionElement[str]):
    inherit_cache = True


@compiles(_Each, "sqlite")
def _each_in_sqlite(element: _Each, compiler: SQLCompiler, **options: Any) -> str:
    return f"(SELECT value FROM json_each({compiler.process(element.clauses, **options)}))"


@compiles(_Each, "postgresql")
def _each_in_postgres(element: _Each, compiler: SQLCompiler, **options: Any) -> str:
    return f"(SELECT json_array_elements_text(({compiler.process(element.clauses, **options)})::json))"


def texts(name: str) -> BindParameter[Collection[str]]:
    """For `among`, in a statement that is built once."""
    return bindparam(name, type_=_Texts)


def among(
    column: ColumnElement[str], values: Collection[str] | BindParameter[Collection[str]]
) -> ColumnElement[bool]:
    """`IN` for a whole fleet, which is more values than a statement may have parameters."""
    listed = values if isinstance(values, BindParameter) else bindparam(None, values, type_=_Texts)
    return column.bool_op("IN")(_Each(listed))


class _Pairs(TypeDecorator[Collection[tuple[str, str]]]):
    impl = String
    cache_ok = True

    def process_bind_param(self, value: Collection[tuple[str, str]] | None, dialect: Dialect) -> str:
        return json.dumps([each for each in value or () if "\0" not in each[0] + each[1]])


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


def insert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """One that has `on_conflict_do_update`."""
    return postgresql.insert(table) if is_postgres(connection) else sqlite.insert(table)


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, object]]) -> None:
    """Insert rows; where the key exists, overwrite the columns given. Of two alike, the later stands."""
    if rows:
        names = tuple(rows[0])
        upsert_values(connection, table, names, ([row[name] for name in names] for row in rows))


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
    else:
        connection.exec_driver_sql(sql, stored)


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
        casts = (f"(r->>{place})::{each.type.compile(dialect)}" for place, each in enumerate(columns))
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


def _writer(column: Column[Any]) -> _Writer:
    if isinstance(column.type, UtcTime):
        return microseconds
    if isinstance(column.type, JSON):
        return _unless_none(json.dumps) if column.type.none_as_null else json.dumps
    if isinstance(column.type, Date):
        return _unless_none(str)
    if isinstance(kind := column.type, TypeDecorator):
        return lambda value: kind.process_bind_param(value, sqlite.dialect())
    return None


def _unless_none(write: Callable[[Any], object]) -> _Writer:
    return lambda value: None if value is None else write(value)
