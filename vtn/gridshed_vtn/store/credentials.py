"""Passwords, sessions and API tokens, all of them hashed."""

from datetime import datetime

from sqlalchemy import Connection, select

from gridshed_vtn.store.database import upsert
from gridshed_vtn.store.tables.access import api_tokens, sessions, users


def password_hash(connection: Connection, user_name: str) -> str | None:
    return connection.scalar(select(users.c.password_hash).where(users.c.name == user_name))


def set_password_hash(connection: Connection, user_name: str, hashed: str) -> None:
    upsert(connection, users, [{"name": user_name, "password_hash": hashed}])
    connection.execute(sessions.delete().where(sessions.c.user_name == user_name))


def has_token(connection: Connection) -> bool:
    return connection.scalar(select(api_tokens.c.name).limit(1)) is not None


def set_token(connection: Connection, name: str, digest: str) -> None:
    upsert(connection, api_tokens, [{"name": name, "digest": digest}])


def token_name(connection: Connection, digest: str) -> str | None:
    return connection.scalar(select(api_tokens.c.name).where(api_tokens.c.digest == digest))


def open_session(
    connection: Connection, digest: str, user_name: str, now: datetime, expires: datetime
) -> None:
    connection.execute(sessions.delete().where(sessions.c.expires_at <= now))
    connection.execute(sessions.insert().values(digest=digest, user_name=user_name, expires_at=expires))


def session_user(connection: Connection, digest: str, now: datetime) -> str | None:
    return connection.scalar(
        select(sessions.c.user_name).where(sessions.c.digest == digest, sessions.c.expires_at > now)
    )


def close_session(connection: Connection, digest: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest))
