"""API tokens. Each acts as its user, with whatever role and sites that has at the time."""

from datetime import datetime
from typing import NamedTuple

from gridshed.errors import excerpt
from gridshed.web.login import digest, new_secret
from gridshed_vtn.services import users
from gridshed_vtn.services.access import REAL_CLOCK
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    Transaction,
    new_id,
)
from gridshed_vtn.store import credentials
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.users import folded

MOST_TOKENS = 50


class Issued(NamedTuple):
    token: Token
    secret: str  # known only now


def issue(tx: Transaction, name: str, expires_at: datetime | None, user_name: str | None = None) -> Issued:
    owner, now = users.get(tx, _whose(tx, user_name) or tx.actor.name, InvalidError), REAL_CLOCK.now()
    if expires_at and expires_at <= now:
        raise InvalidError(f"the token would have expired already, at {expires_at.isoformat()}")
    if tx.actor.until:  # a token cannot outlive itself by making another
        expires_at = min(expires_at or tx.actor.until, tx.actor.until)
    held = credentials.tokens(tx.connection, owner.name)
    if any(each.name == name for each in held):
        raise ConflictError(f"{excerpt(owner.name)} already has a token named {excerpt(name)}")
    if len(held) >= MOST_TOKENS:
        raise ConflictError(f"a user has at most {MOST_TOKENS} tokens; first revoke one")
    token, secret = Token(new_id("tok"), owner.name, name, now, expires_at), f"gridshed_{new_secret()}"
    credentials.save_token(tx.connection, token, digest(secret))
    until = f", until {expires_at.isoformat(timespec='seconds')}" if expires_at else ""
    tx.record("token.create", owner.name, f"{name} ({token.id}){until}")
    return Issued(token, secret)


def revoke(tx: Transaction, token_id: str) -> Token:
    token = credentials.find_token(tx.connection, token_id)
    if token is None or _whose(tx, None) not in (None, token.user_name):
        raise NotFoundError(f"there is no token with the id {excerpt(token_id)}")
    credentials.revoke_token(tx.connection, token.id)
    tx.record("token.revoke", token.user_name, f"{token.name} ({token.id})")
    return token


def page(tx: Transaction, user_name: str | None, offset: int = 0, limit: int | None = None) -> list[Token]:
    """With None, all that the caller may see."""
    whose = _whose(tx, user_name)
    return credentials.tokens(tx.connection, whose and users.get(tx, whose).name, offset, limit)


def _whose(tx: Transaction, asked: str | None) -> str | None:
    """None stands for everybody's."""
    if tx.actor.role is Role.ADMINISTRATOR:
        return asked or None
    if asked and folded(asked) != folded(tx.actor.name):
        raise NotAllowedError("only an administrator deals with other users' tokens")
    return tx.actor.name
