"""PostgreSQL takes up to a minute to notice that a table has grown, and plans badly until it has."""

from sqlalchemy import Connection, Table

_MANY = 1000
_HAS_DOUBLED = """
SELECT pg_relation_size(oid) / current_setting('block_size')::int > 2 * relpages
FROM pg_class WHERE oid = quote_ident(%s)::regclass
"""


def note(connection: Connection, table: Table, rows_written: int) -> None:
    if rows_written < _MANY or connection.dialect.name != "postgresql":
        return
    if connection.exec_driver_sql(_HAS_DOUBLED, (table.name,)).scalar():
        connection.exec_driver_sql(f'ANALYZE (SKIP_LOCKED) "{table.name}"')
