"""Makes SQLite and PostgreSQL hold the same values, and sort them alike.

It applies to every statement on our engines, so neither a table nor a migration has to remember it.
"""

import re
from collections.abc import Callable
from typing import Any

from sqlalchemy import BigInteger, Column, Dialect, Integer, String
from sqlalchemy.dialects import registry
from sqlalchemy.dialects.postgresql.base import PGTypeCompiler
from sqlalchemy.dialects.postgresql.psycopg import PGDialect_psycopg
from sqlalchemy.dialects.sqlite.pysqlite import SQLiteDialect_pysqlite

DRIVER = "gridshed"
LONGEST_KEY_BYTES = 800
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(text: Any) -> Any:
    """PostgreSQL takes no NUL, and neither takes a lone surrogate. Each becomes U+FFFD.

    Names and ids with them are refused earlier. This is for searches, and for what other servers have said.
    """
    return _UNSTORABLE.sub("\ufffd", text) if isinstance(text, str) and not text.isprintable() else text


def fits_an_index(key: str) -> bool:
    """An entry of PostgreSQL's has room for 2,704 bytes, and some of ours have three keys."""
    return len(key.encode()) <= LONGEST_KEY_BYTES


class _Text(String):
    render_bind_cast = True

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        return storable


class _Whole(BigInteger):
    render_bind_cast = True


class _PostgresTypes(PGTypeCompiler):
    def visit_integer(self, type_: Integer, **options: Any) -> str:
        return "BIGINT"

    def visit_string(self, type_: String, **options: Any) -> str:
        """By code point, and with case for ASCII alone, whatever the server's locale."""
        of_column = isinstance(options.get("type_expression"), Column)
        return 'VARCHAR COLLATE "C"' if of_column else "VARCHAR"


class Postgres(PGDialect_psycopg):
    supports_statement_cache = True
    type_compiler_cls = _PostgresTypes
    colspecs = {**PGDialect_psycopg.colspecs, String: _Text, Integer: _Whole}  # noqa: RUF012


class Sqlite(SQLiteDialect_pysqlite):
    supports_statement_cache = True
    colspecs = {**SQLiteDialect_pysqlite.colspecs, String: _Text}  # noqa: RUF012


registry.register(f"postgresql.{DRIVER}", __name__, Postgres.__name__)
registry.register(f"sqlite.{DRIVER}", __name__, Sqlite.__name__)
