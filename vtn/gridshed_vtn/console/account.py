"""A user's own password and API tokens."""

from datetime import timedelta
from typing import Annotated

from pydantic import BaseModel, Field

from gridshed.web import login
from gridshed_vtn.bodies.users import NewToken, PasswordChange
from gridshed_vtn.console.kit import (
    Amount,
    Badge,
    Column,
    FormError,
    Link,
    Response,
    Section,
    Table,
    Visit,
    link,
)
from gridshed_vtn.routing import Access
from gridshed_vtn.services import passwords, tokens, users
from gridshed_vtn.services.access import REAL_CLOCK
from gridshed_vtn.services.core import NotAllowedError
from gridshed_vtn.services.passwords import ThrottledError, WeakPasswordError
from gridshed_vtn.services.tokens import Issued
from gridshed_vtn.store.credentials import Token
from gridshed_vtn.store.users import Site

section = Section()


def _expiry(token: Token) -> object:
    if token.expires_at and token.expires_at <= REAL_CLOCK.now():
        return [token.expires_at, Badge("Expired", "bad")]
    return token.expires_at or Amount(None, "Never")


def token_table(*first: Column[Token]) -> Table[Token]:
    return Table[Token](
        "tokens",
        *first,
        Column("Name", lambda token: token.name),
        Column("Id", lambda token: token.id, only="csv"),
        Column("Made", lambda token: token.created_at),
        Column("Expires", _expiry),
        Column("Last used", lambda token: token.last_used_at or Amount(None, "Never")),
    )


TOKENS = token_table()
SITES = Table[Site](
    "sites",
    Column("Site", lambda site: Link(site.name, link("vens", site.id))),
    Column("VEN id", lambda site: site.id),
    page_size=10,
)


class _Lifetime(BaseModel):
    days: Annotated[int, Field(ge=1, le=3650)] | None = None


async def issue_token(visit: Visit, user_name: str | None = None) -> Issued:
    days = visit.read(_Lifetime).days
    expires_at = REAL_CLOCK.now() + timedelta(days=days) if days else None
    return await visit.vtn.run(tokens.issue, visit.read(NewToken).name, expires_at, user_name)


def new_password(visit: Visit, user_name: str) -> str:
    """From a form that asks for it twice."""
    password = visit.text("password")
    try:
        passwords.refuse_weak(user_name, password)
    except WeakPasswordError as error:
        raise FormError({"password": str(error)}) from None
    if password != visit.text("again"):
        raise FormError({"again": "the two passwords differ"})
    return password


@section.page("/account", Access.ANY_ROLE)
async def show_account(visit: Visit) -> Response:
    user = await visit.vtn.run(users.me)
    return await visit.render(
        "account.html",
        user=user,
        sites=await visit.listing_of(SITES, await visit.vtn.run(users.sites, user.sites)),
        tokens=await visit.listing(TOKENS, tokens.page, user.name),
    )


@section.action("/account/password", Access.ANY_ROLE, again=show_account)
async def change_password(visit: Visit) -> Response:
    body = visit.read(PasswordChange, password=new_password(visit, visit.vtn.actor.name))
    session = login.session_secret(visit.request)
    try:
        await users.change_own_password(visit.vtn, body.old_password, body.password, session)
    except (NotAllowedError, ThrottledError) as error:
        raise FormError({"old_password": str(error)}) from None
    return visit.redirect("/account", "Your password is changed, and your other sessions have ended.")


@section.action("/account/tokens", Access.ANY_ROLE, again=show_account)
async def create_own_token(visit: Visit) -> Response:
    # No redirect: this answer is the only place where the token is ever written.
    return await show_issued(visit, await issue_token(visit), "/account")


async def show_issued(visit: Visit, issued: Issued, back: str) -> Response:
    return await visit.render("token.html", status=201, issued=issued, back=back)


@section.action("/tokens/{token_id}/revoke", Access.ANY_ROLE)
async def revoke_token(visit: Visit, token_id: str) -> Response:
    token = await visit.vtn.run(tokens.revoke, token_id)
    return visit.redirect(login.own_page(visit.text("next"), "/account"), f"Revoked the token {token.name}.")
