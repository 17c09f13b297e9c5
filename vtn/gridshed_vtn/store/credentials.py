"""Sessions and API tokens, known here by their digests alone."""

from dataclasses import asdict, dataclass, fields
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, select, true

from gridshed_vtn.store.statements import upsert
from gridshed_vtn.store.tables.access import api_tokens, revoked_tokens, sessions

MOST_SESSIONS = 50


@dataclass(frozen=True, slots=True)
class Token:
    id: str
    user_name: str
    name: str
    created_at: datetime | None
    expires_at: datetime | None = None
    last_used_at: datetime | None = None


_TOKENS = select(*(api_tokens.c[field.name] for field in fields(Token)))


def save_token(connection: Connection, token: Token, digest: str) -> None:
    upsert(connection, api_tokens, [asdict(token) | {"digest": digest}])


def note_use(connection: Connection, token_id: str, now: datetime) -> None:
    connection.execute(api_tokens.update().where(api_tokens.c.id == token_id).values(last_used_at=now))


def find_token(connection: Connection, token_id: str) -> Token | None:
    row = connection.execute(_TOKENS.where(api_tokens.c.id == token_id)).first()
    return Token(*row) if row else None


def token_with(connection: Connection, digest: str) -> Token | None:
    row = connection.execute(_TOKENS.where(api_tokens.c.digest == digest)).first()
    return Token(*row) if row else None


def _of(user_name: str | None) -> ColumnElement[bool]:
    return true() if user_name is None else api_tokens.c.user_name == user_name


def tokens(
    connection: Connection, user_name: str | None, offset: int = 0, limit: int | None = None
) -> list[Token]:
    """With None, those of every user."""
    query = _TOKENS.where(_of(user_name)).order_by(api_tokens.c.user_name, api_tokens.c.name, api_tokens.c.id)
    return [Token(*row) for row in connection.execute(query.offset(offset).limit(limit))]


def revoke_token(connection: Connection, token_id: str) -> None:
    this = api_tokens.c.id == token_id
    connection.execute(
        revoked_tokens.insert().from_select(["digest"], select(api_tokens.c.digest).where(this))
    )
    connection.execute(api_tokens.delete().where(this))


def was_revoked(connection: Connection, digest: str) -> bool:
    return connection.scalar(select(revoked_tokens).where(revoked_tokens.c.digest == digest)) is not None


def open_session(
    connection: Connection, digest: str, user_name: str, now: datetime, expires: datetime
) -> None:
    """Expired sessions go, and so do the user's oldest if it has too many."""
    own = select(sessions.c.digest).where(sessions.c.user_name == user_name)
    surplus = own.order_by(sessions.c.expires_at.desc()).offset(MOST_SESSIONS - 1)
    connection.execute(
        sessions.delete().where((sessions.c.expires_at <= now) | sessions.c.digest.in_(surplus))
    )
    connection.execute(sessions.insert().values(digest=digest, user_name=user_name, expires_at=expires))


def session_user(connection: Connection, digest: str, now: datetime) -> str | None:
    return connection.scalar(
        select(sessions.c.user_name).where(sessions.c.digest == digest, sessions.c.expires_at > now)
    )


def close_session(connection: Connection, digest: str) -> None:
    connection.execute(sessions.delete().where(sessions.c.digest == digest))


def close_sessions(connection: Connection, user_name: str, but: str = "") -> None:
    connection.execute(sessions.delete().where(sessions.c.user_name == user_name, sessions.c.digest != but))
