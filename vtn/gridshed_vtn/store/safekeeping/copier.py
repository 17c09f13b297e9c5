"""Streams every row between a SQLite file and PostgreSQL, and then compares the two.

It asks the databases what tables they have, so it works at any format that they share. Both are read in
SQLite's terms: a truth value is 0 or 1, and a date or JSON is its text.
"""

import marshal
import sqlite3
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import psycopg
from sqlalchemy import Connection

from gridshed.errors import GridshedError, excerpt
from gridshed.snapshots import Progress
from gridshed_vtn.store.dialects import storable
from gridshed_vtn.store.safekeeping.files import quoted, tables_of
from gridshed_vtn.store.safekeeping.sessions import cause_of

Rows = Sequence[tuple[Any, ...]]

_ROWS_AT_A_TIME, _WIDE_ROWS_AT_A_TIME = 5000, 20
_COLUMNS = """
SELECT relname, attname, atttypid::regtype::text, pg_get_serial_sequence(quote_ident(relname), attname)
FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
WHERE relnamespace = quote_ident(current_schema())::regnamespace AND relkind IN ('r', 'p')
    AND attnum > 0 AND NOT attisdropped AND relname != 'alembic_version'
ORDER BY relname, attnum
"""
_FOREIGN_KEYS = """
SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint
WHERE contype = 'f' AND conrelid = ANY(%s::regclass[])
"""
# By PostgreSQL's type: how it is read there, and what SQLite must hold for it.
_TEXT = ("{0}::text", "typeof({0}) = 'text'")
_KINDS = {
    "bigint": ("{0}", "typeof({0}) = 'integer'"),
    "integer": ("{0}", "typeof({0}) = 'integer'"),
    "double precision": ("nullif({0}, 'NaN') + 0", "typeof({0}) = 'real'"),  # SQLite has no NaN and no -0
    "boolean": ("{0}::int", "{0} IN (0, 1)"),
    "bytea": ("{0}", "typeof({0}) = 'blob'"),
    "date": ("to_char({0}, 'YYYY-MM-DD')", "{0} IS date({0}, '+0 days')"),
    "json": ("{0}::text", "typeof({0}) != 'blob' AND json_valid({0})"),
}


@dataclass
class _Column:
    name: str
    kind: str
    sequence: str | None
    has_nul: bool = False

    def in_sqlite(self) -> str:
        if self.kind == "json":  # SQLite keeps a bare number as one
            return f"CAST({quoted(self.name)} AS TEXT)"
        return f"storable({quoted(self.name)})" if self.has_nul else quoted(self.name)

    def in_postgres(self) -> str:
        return _KINDS.get(self.kind, _TEXT)[0].format(quoted(self.name))

    def fits(self) -> str:
        return f"({{0}} IS NULL OR {_KINDS.get(self.kind, _TEXT)[1]})".format(quoted(self.name))


@dataclass
class _Table:
    name: str
    columns: list[_Column] = field(default_factory=list)

    @property
    def heading(self) -> str:
        return f"{quoted(self.name)} ({', '.join(quoted(each.name) for each in self.columns)})"

    @property
    def at_a_time(self) -> int:
        is_wide = any(each.kind in ("bytea", "json") for each in self.columns)
        return _WIDE_ROWS_AT_A_TIME if is_wide else _ROWS_AT_A_TIME


@dataclass
class _Tally:
    """The same for the same rows, in any order. It means nothing outside this process."""

    count: int = 0
    digest: int = 0

    def add(self, rows: Rows) -> None:
        self.count += len(rows)
        self.digest += sum([hash(marshal.dumps(row, 2)) for row in rows])  # version 2 is canonical


class Copier:
    """It works in the transaction of `connection`. `remarks` name whatever is not copied as it is."""

    def __init__(self, file: sqlite3.Connection, connection: Connection, progress: Progress) -> None:
        self._file, self._progress = file, progress
        self._server: Any = connection.connection.driver_connection
        file.create_function("storable", 1, storable)
        found: dict[str, _Table] = {}
        for table, *column in connection.exec_driver_sql(_COLUMNS):
            found.setdefault(table, _Table(table)).columns.append(_Column(*column))
        self._in_file = set(tables_of(file)) - {"alembic_version"}
        self._in_server = set(found)
        self._tables = [table for name, table in found.items() if name in self._in_file]
        self.remarks: list[str] = []

    def to_sqlite(self) -> None:
        """Into a file that has the tables."""
        self._match(self._in_server, self._in_file)
        self._file.execute("BEGIN")
        for table in self._tables:
            with _about(table.name):
                self._file.execute(f"DELETE FROM {quoted(table.name)}")  # what a migration has put there
                insert = f"INSERT INTO {table.heading} VALUES ({', '.join('?' * len(table.columns))})"
                sent = _Tally()
                with closing(self._postgres_rows(table)) as batches:
                    for rows in self._tallied(f"Copying {table.name}", batches, sent):
                        self._file.executemany(insert, rows)
                self._compare(table, sent, self._sqlite_rows(table))
                self._save_sequences(table)
        self._file.execute("COMMIT")

    def to_postgres(self) -> dict[str, int]:
        """Into tables that are empty. Returns the rows in each."""
        self._match(self._in_file, self._in_server)
        counts = {table.name: self._inspect(table) for table in self._tables}
        with self._without_foreign_keys():
            for table in self._tables:
                with _about(table.name):
                    self._server.execute(f"DELETE FROM {quoted(table.name)}")
                    sent, batches = _Tally(), self._sqlite_rows(table)
                    with self._server.cursor().copy(f"COPY {table.heading} FROM STDIN") as copy:
                        for rows in self._tallied(f"Copying {table.name}", batches, sent, counts[table.name]):
                            for row in rows:
                                copy.write_row(row)
                    with closing(self._postgres_rows(table)) as batches:
                        self._compare(table, sent, batches)
                    self._set_sequences(table)
                    if sent.count > _ROWS_AT_A_TIME:  # or the first queries are planned as for no rows
                        self._server.execute(f"ANALYZE {quoted(table.name)}")
        return counts

    def _match(self, source: set[str], target: set[str]) -> None:
        if missing := target - source:
            raise GridshedError(f"the source has no table {min(missing)}")
        self.remarks += [
            f"the table {name} is not Gridshed's, and is left out" for name in sorted(source - target)
        ]
        for table in self._tables:
            listed = self._file.execute("SELECT name FROM pragma_table_info(?)", [table.name])
            if odd := {name for (name,) in listed} ^ {each.name for each in table.columns}:
                raise GridshedError(f"only one of the two databases has the column {table.name}.{min(odd)}")

    def _inspect(self, table: _Table) -> int:
        """SQLite holds any value in any column, and PostgreSQL does not. Returns the number of rows."""
        self._progress(f"Inspecting {table.name}", 0, None)
        texts = [each for each in table.columns if each.kind not in _KINDS]
        figures = "".join(f", total(instr(CAST({quoted(each.name)} AS BLOB), x'00') > 0)" for each in texts)
        all_fit = " AND ".join(each.fits() for each in table.columns)
        count, fitting, *nuls = self._file.execute(
            f"SELECT count(*), total({all_fit}){figures} FROM {quoted(table.name)}"
        ).fetchone()
        for column in table.columns if fitting < count else ():
            query = f"SELECT rowid FROM {quoted(table.name)} WHERE NOT {column.fits()}"
            for (rowid,) in self._file.execute(query):
                raise GridshedError(
                    f"{table.name}.{column.name} has a value that PostgreSQL cannot hold as "
                    f"{column.kind}, at rowid {rowid}"
                )
        for column, rows in zip(texts, nuls, strict=True):
            if rows:
                column.has_nul = True
                self.remarks.append(f"{table.name}.{column.name}: NUL has become U+FFFD (rows: {rows:.0f})")
        return int(count)

    @contextmanager
    def _without_foreign_keys(self) -> Iterator[None]:
        """One check of a whole table is many times quicker than a check of each row."""
        with _about("the foreign keys"):
            keys = self._server.execute(
                _FOREIGN_KEYS, [[quoted(each.name) for each in self._tables]]
            ).fetchall()
            self._server.execute(
                ";".join(f"ALTER TABLE {of} DROP CONSTRAINT {quoted(key)}" for of, key, _ in keys)
            )
        yield
        self._progress("Checking the foreign keys", 0, None)
        with _about("the foreign keys"):
            self._server.execute(
                ";".join(f"ALTER TABLE {of} ADD CONSTRAINT {quoted(key)} {rule}" for of, key, rule in keys)
            )

    def _sqlite_rows(self, table: _Table) -> Generator[Rows, None, None]:
        values = ", ".join(each.in_sqlite() for each in table.columns)
        cursor = self._file.execute(f"SELECT {values} FROM {quoted(table.name)} NOT INDEXED")
        while rows := cursor.fetchmany(table.at_a_time):
            yield rows

    def _postgres_rows(self, table: _Table) -> Generator[Rows, None, None]:
        values = ", ".join(each.in_postgres() for each in table.columns)
        with self._server.cursor("rows", binary=True) as cursor:
            cursor.execute(f"SELECT {values} FROM {quoted(table.name)}")
            while rows := cursor.fetchmany(table.at_a_time):
                yield rows

    def _tallied(
        self, doing: str, batches: Iterable[Rows], tally: _Tally, total: int | None = None
    ) -> Iterator[Rows]:
        for rows in batches:
            tally.add(rows)
            yield rows
            self._progress(doing, tally.count, total)

    def _compare(self, table: _Table, sent: _Tally, arrived: Iterable[Rows]) -> None:
        found = _Tally()
        for rows in arrived:
            found.add(rows)
            self._progress(f"Comparing {table.name}", found.count, sent.count)
        if found != sent:
            raise GridshedError(f"the copy of {table.name} differs from its source")

    def _save_sequences(self, table: _Table) -> None:
        """SQLite heeds the mark only with AUTOINCREMENT, but keeps it for the way back in any case."""
        for sequence in (each.sequence for each in table.columns if each.sequence):
            for (last,) in self._server.execute(f"SELECT last_value FROM {sequence} WHERE is_called"):
                self._file.execute("DELETE FROM sqlite_sequence WHERE name = ?", [table.name])
                self._file.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", [table.name, last])

    def _set_sequences(self, table: _Table) -> None:
        for column in (each for each in table.columns if each.sequence):
            (last,) = self._file.execute(
                f"SELECT max(mark) FROM (SELECT max({quoted(column.name)}) AS mark FROM {quoted(table.name)} "
                "UNION ALL SELECT seq FROM sqlite_sequence WHERE name = ?)",
                [table.name],
            ).fetchone()
            if last and last > 0:
                self._server.execute("SELECT setval(%s, %s)", [column.sequence, last])


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except psycopg.errors.ForeignKeyViolation as error:
        raise GridshedError(f"{error.diag.table_name}: {excerpt(error.diag.message_detail, 200)}") from None
    except (psycopg.Error, sqlite3.Error) as error:
        cause = cause_of(error).partition(" with text ")[0]  # which may be a secret
        raise GridshedError(f"cannot copy {subject}: {cause}") from None
