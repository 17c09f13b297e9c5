"""Users, their tokens, and the audit log."""

from datetime import datetime
from typing import Annotated

from pydantic import Field
from typing_extensions import TypedDict

from gridshed_vtn.api.http import Page, Paging, Query
from gridshed_vtn.api.operations import Section
from gridshed_vtn.bodies.fields import UtcMoment
from gridshed_vtn.bodies.users import NewPassword, NewToken, NewUser, PasswordChange, UserEdit
from gridshed_vtn.routing import Access
from gridshed_vtn.services import audit, tokens, users
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.store.audit import Filter as AuditFilter
from gridshed_vtn.store.audit import Listed
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.users import Filter, User

section = Section("Access")

Words = Annotated[str, Field(max_length=200)]


class UserDocument(TypedDict):
    name: str
    role: Role
    sites: tuple[str, ...]
    disabled: bool
    has_password: bool
    last_login_at: datetime | None
    version: int


def _user(found: User) -> UserDocument:
    return {
        "name": found.name,
        "role": found.role,
        "sites": found.sites,
        "disabled": found.disabled,
        "has_password": found.password_hash is not None,
        "last_login_at": found.last_login_at,
        "version": found.version,
    }


class TokenDocument(TypedDict):
    id: str
    name: str
    user: str
    created_at: datetime | None
    expires_at: datetime | None
    last_used_at: datetime | None


class IssuedTokenDocument(TokenDocument):
    token: str


def _token(found: Token) -> TokenDocument:
    return {
        "id": found.id,
        "name": found.name,
        "user": found.user_name,
        "created_at": found.created_at,
        "expires_at": found.expires_at,
        "last_used_at": found.last_used_at,
    }


class AuditDocument(TypedDict):
    number: int
    at: datetime
    actor: str
    via: str
    action: str
    subject: str
    subject_name: str | None
    detail: str


def _entry(found: Listed) -> AuditDocument:
    return {
        "number": found.number,
        "at": found.entry.at,
        "actor": found.entry.actor,
        "via": found.entry.via,
        "action": found.entry.action,
        "subject": found.entry.subject,
        "subject_name": found.subject_name,
        "detail": found.entry.detail,
    }


class UsersQuery(Query):
    search: Annotated[Words, Field(description="Part of a user's name, or of one of its sites'.")] = ""
    role: Role | None = None


class TokensQuery(Query):
    user: Words | None = None


class AuditQuery(Query):
    search: Annotated[Words, Field(description="Part of an entry's words, or of its subject's name.")] = ""
    actor: Words = ""
    subject: Annotated[Words, Field(description="An id, or a user's name.")] = ""
    action: Annotated[Words, Field(description="Such as `event.cancel`, or `event` for all of those.")] = ""
    start: UtcMoment | None = None
    end: UtcMoment | None = None
    before: Annotated[int | None, Field(ge=0, le=10**15, description="Only entries of a lower number.")] = (
        None
    )


@section.route("GET", "/me", Access.ANY_ROLE)
async def get_me(vtn: Vtn) -> UserDocument:
    """Show the user whom the token acts as."""
    return _user(await vtn.run(users.me))


@section.route("PUT", "/me/password", Access.ANY_ROLE, 204)
async def change_own_password(vtn: Vtn, body: PasswordChange) -> None:
    """Change one's own password, and end one's sessions."""
    await users.change_own_password(vtn, body.old_password, body.password)


@section.route("POST", "/users", Access.ADMINISTER, 201)
async def create_user(vtn: Vtn, body: NewUser) -> UserDocument:
    """Add a user."""
    return _user(await users.create(vtn, body.name, body.terms(), body.password))


@section.route("GET", "/users", Access.ADMINISTER)
async def list_users(paging: Paging, query: UsersQuery) -> Page[UserDocument]:
    """List users by name."""
    return await paging.of(_user, users.page, Filter(query.search, query.role))


@section.route("GET", "/users/{user_name}", Access.ADMINISTER)
async def get_user(vtn: Vtn, user_name: str) -> UserDocument:
    """Show a user."""
    return _user(await vtn.run(users.get, user_name))


@section.route("PATCH", "/users/{user_name}", Access.ADMINISTER)
async def edit_user(vtn: Vtn, user_name: str, body: UserEdit) -> UserDocument:
    """Change a user's role or sites, or disable it."""
    return _user(await vtn.run(users.edit, user_name, body.terms(), body.version))


@section.route("DELETE", "/users/{user_name}", Access.ADMINISTER, 204)
async def delete_user(vtn: Vtn, user_name: str) -> None:
    """Delete a user, with its sessions and tokens."""
    await vtn.run(users.delete, user_name)


@section.route("PUT", "/users/{user_name}/password", Access.ADMINISTER, 204)
async def set_password(vtn: Vtn, user_name: str, body: NewPassword) -> None:
    """Set a user's password, and end its sessions."""
    await users.set_password(vtn, user_name, body.password)


@section.route("POST", "/tokens", Access.ANY_ROLE, 201)
async def create_token(vtn: Vtn, body: NewToken) -> IssuedTokenDocument:
    """Make a token. Only this answer shows it."""
    issued = await vtn.run(tokens.issue, body.name, body.expires_at, body.user)
    return {**_token(issued.token), "token": issued.secret}


@section.route("GET", "/tokens", Access.ANY_ROLE)
async def list_tokens(paging: Paging, query: TokensQuery) -> Page[TokenDocument]:
    """List one's own tokens, or for an administrator everybody's."""
    return await paging.of(_token, tokens.page, query.user)


@section.route("DELETE", "/tokens/{token_id}", Access.ANY_ROLE, 204)
async def revoke_token(vtn: Vtn, token_id: str) -> None:
    """Revoke a token for good."""
    await vtn.run(tokens.revoke, token_id)


@section.route("GET", "/audit", Access.SEE_FLEET)
async def list_audit(paging: Paging, query: AuditQuery) -> Page[AuditDocument]:
    """List who did what, latest first. Entries about users, tokens and logins are for administrators."""
    return await paging.of(_entry, audit.page, AuditFilter(**dict(query)))
