"""Whether the database is there."""

from sqlalchemy import Connection, select

from gridshed_vtn.store.tables.fleet import vens


def answers(connection: Connection) -> bool:
    connection.execute(select(vens.c.id).limit(1)).all()
    return True


def keeps_anybody_waiting(connection: Connection) -> bool:
    """For a lock. SQLite gives up after a few seconds instead."""
    return connection.dialect.name == "postgresql" and bool(
        connection.exec_driver_sql("SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)").scalar()
    )
