"""Users and their tokens, for administrators."""

from pydantic import BaseModel

from gridshed_vtn.bodies.users import NewUser, UserEdit
from gridshed_vtn.console.account import TOKENS, issue_token, new_password, show_issued, token_table
from gridshed_vtn.console.kit import Amount, Badge, Column, Link, Response, Section, Table, Visit, link
from gridshed_vtn.console.kit.rendering import plural, words
from gridshed_vtn.routing import Access
from gridshed_vtn.services import tokens, users
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.core import Transaction
from gridshed_vtn.store.users import Filter, User

section = Section()

_NEW = "/users/_new"  # no user's name starts with an underscore
_SITES_NAMED = 2

Row = tuple[User, list[str]]  # with the names of its sites


def _rows(tx: Transaction, wanted: Filter, offset: int, limit: int) -> list[Row]:
    found = users.page(tx, wanted, offset, limit)
    names = dict(users.sites(tx, {ven_id for user in found for ven_id in user.sites}))
    return [(user, sorted(names[ven_id] for ven_id in user.sites)) for user in found]


def _sites(row: Row) -> object:
    user, names = row
    if user.role is not Role.SITE_MANAGER:
        return "All"
    if len(names) > _SITES_NAMED:
        return Amount(names, plural(len(names), "site"))
    return names or Amount(None, "None")


def _state(user: User) -> Badge:
    if user.disabled:
        return Badge("Disabled", "bad")
    return Badge("Enabled", "good") if user.password_hash else Badge("Tokens only", "info")


USERS = Table[Row](
    "users",
    Column("Name", lambda row: Link(row[0].name, link("users", row[0].name))),
    Column("Role", lambda row: words(row[0].role)),
    Column("Sites", _sites),
    Column("State", lambda row: _state(row[0])),
    Column("Last login", lambda row: row[0].last_login_at or Amount(None, "Never")),
)
ALL_TOKENS = token_table(Column("User", lambda token: Link(token.user_name, link("users", token.user_name))))


class _Wanted(BaseModel):
    role: Role | None = None


@section.page("/users", Access.ADMINISTER)
async def list_users(visit: Visit) -> Response:
    wanted = Filter(visit.search, visit.query(_Wanted).role)
    total = await visit.vtn.run(users.count, wanted)
    listing = await visit.listing(USERS, _rows, wanted, total=total)
    return await visit.render(
        "users.html", users=listing, roles=Role, is_alone=total == 1 and wanted == Filter()
    )


@section.page("/users/_tokens", Access.ADMINISTER)
async def list_tokens(visit: Visit) -> Response:
    return await visit.render("tokens.html", tokens=await visit.listing(ALL_TOKENS, tokens.page, None))


@section.page(_NEW, Access.ADMINISTER)
async def new_user(visit: Visit) -> Response:
    return await visit.render("user_new.html")


async def _chosen_sites(visit: Visit) -> list[str]:
    """The picker is hidden for other roles, whatever is left in it."""
    return await visit.picked_vens("sites") if visit.text("role") == Role.SITE_MANAGER else []


@section.action(_NEW, Access.ADMINISTER, again=new_user)
async def create_user(visit: Visit) -> Response:
    body = visit.read(NewUser, sites=await _chosen_sites(visit))
    password = new_password(visit, body.name) if body.password or visit.text("again") else None
    user = await users.create(visit.vtn, body.name, body.terms(), password)
    return visit.redirect(link("users", user.name), f"Added {user.name}.")


def _site_labels(tx: Transaction, user: User) -> list[str]:
    """Names; but one that is also a VEN's id would come back from the form as that VEN."""
    sites = users.sites(tx, user.sites)
    ids = {each.id for each in users.sites(tx, [site.name for site in sites])}
    return [site.id if site.name in ids else site.name for site in sites]


@section.page("/users/{user_name}", Access.ADMINISTER)
async def show_user(visit: Visit, user_name: str) -> Response:
    user = await visit.vtn.run(users.get, user_name)
    return await visit.render(
        "user.html",
        user=user,
        state=_state(user),
        sites=await visit.vtn.run(_site_labels, user),
        tokens=await visit.listing(TOKENS, tokens.page, user.name),
    )


@section.action("/users/{user_name}", Access.ADMINISTER, again=show_user)
async def edit_user(visit: Visit, user_name: str) -> Response:
    body = visit.read(UserEdit, sites=await _chosen_sites(visit))
    user = await visit.vtn.run(users.edit, user_name, body.terms(), body.version)
    has_stepped_down = user.name == visit.vtn.actor.name and user.role is not Role.ADMINISTRATOR
    return visit.redirect("/account" if has_stepped_down else link("users", user.name), f"Saved {user.name}.")


@section.action("/users/{user_name}/password", Access.ADMINISTER, again=show_user)
async def set_password(visit: Visit, user_name: str) -> Response:
    await users.set_password(visit.vtn, user_name, new_password(visit, user_name))
    return visit.redirect(
        link("users", user_name), "The password is set, and the user's sessions have ended."
    )


@section.action("/users/{user_name}/tokens", Access.ADMINISTER, again=show_user)
async def create_token(visit: Visit, user_name: str) -> Response:
    return await show_issued(visit, await issue_token(visit, user_name), link("users", user_name))


@section.action("/users/{user_name}/delete", Access.ADMINISTER, again=show_user)
async def delete_user(visit: Visit, user_name: str) -> Response:
    await visit.vtn.run(users.delete, user_name)
    return visit.redirect("/users", f"Deleted {user_name}.")
