"""Who is calling. The user is read afresh for each request, so a change to it holds at once."""

from dataclasses import replace
from datetime import datetime, timedelta

from gridshed.clock import Clock
from gridshed.web.login import digest, new_secret
from gridshed_vtn.services.actors import Actor, Role
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store import credentials, users
from gridshed_vtn.store.users import User

SESSION_LENGTH = timedelta(hours=12)
LAST_USE_STEP = timedelta(minutes=1)
# Sessions and tokens run on the real clock: people do not speed up.
REAL_CLOCK = Clock()


def actor_of(user: User | None, via: str, until: datetime | None = None) -> Actor | None:
    if user is None or user.disabled:
        return None
    sites = frozenset(user.sites) if user.role is Role.SITE_MANAGER else None
    return Actor(user.name, user.role, via, sites, until)


def token_holder(tx: Transaction, secret: str) -> Actor | None:
    token, now = credentials.token_with(tx.connection, digest(secret)), REAL_CLOCK.now()
    if token is None or (token.expires_at and token.expires_at <= now):
        return None
    actor = actor_of(users.find(tx.connection, token.user_name), f"token {token.name}", token.expires_at)
    if actor and (token.last_used_at is None or now - token.last_used_at >= LAST_USE_STEP):
        credentials.save_token(tx.connection, replace(token, last_used_at=now), digest(secret))
    return actor


def session_holder(tx: Transaction, secret: str) -> Actor | None:
    name = credentials.session_user(tx.connection, digest(secret), REAL_CLOCK.now())
    return actor_of(users.find(tx.connection, name), "console") if name else None


def open_session(tx: Transaction, user_name: str) -> str:
    secret, now = new_secret(), REAL_CLOCK.now()
    credentials.open_session(tx.connection, digest(secret), user_name, now, now + SESSION_LENGTH)
    return secret
