"""`gridshed vtn user`, `gridshed vtn token` and `gridshed vtn audit`."""

import sys
from typing import Annotated, Literal

import typer

from gridshed_vtn.cli.client import Client, given, path_of
from gridshed_vtn.cli.commands import (
    Most,
    Search,
    Version,
    command,
    operating,
    option,
)
from gridshed_vtn.cli.output import Shown, done, facts, table
from gridshed_vtn.services.actors import Role

users = typer.Typer(help="Who may use the console and the API.")
tokens = typer.Typer(help="Tokens for the API and these commands.")

UserArgument = Annotated[str, typer.Argument(metavar="USER", help="A user's name.")]
Sites = Annotated[list[str] | None, option("A VEN that a site manager looks after. Repeatable.", "--site")]


def _password(prompt: str, *, confirm: bool = True) -> str:
    """Never from an argument, which other users of the machine could see."""
    if sys.stdin.isatty():
        return str(typer.prompt(prompt, hide_input=True, confirmation_prompt=confirm, err=True))
    return sys.stdin.readline().rstrip("\r\n")


@command(users, "add")
def add(
    vtn: Client,
    name: str,
    role: Annotated[Role, option("What the user may do.")],
    sites: Sites = None,
    no_password: Annotated[bool, option("For a program, which needs only tokens.", "--no-password")] = False,
) -> Shown:
    """Add a user. The password is asked for, or read from standard input."""
    body = given(name=name, role=role, sites=sites, password=None if no_password else _password("Password"))
    return facts("User added", vtn.call("POST", "/users", body))


@command(users, "list")
def list_users(vtn: Client, search: Search = None) -> Shown:
    """List users."""
    return table(
        vtn.items("/users", search=search), "name role disabled last_login_at sites", "No such user."
    )


@command(users, "edit")
def edit(
    vtn: Client,
    user: UserArgument,
    role: Annotated[Role | None, option("A new role.")] = None,
    sites: Sites = None,
    disabled: Annotated[Literal["yes", "no"] | None, option("Whether the user is shut out.")] = None,
    version: Version = None,
) -> Shown:
    """Change a user. The sites that are given replace all of a manager's."""
    body = given(role=role, sites=sites, disabled=disabled and disabled == "yes", version=version)
    return facts("User changed", vtn.call("PATCH", path_of("users", user), body))


@command(users, "password")
def set_password(
    vtn: Client,
    user: Annotated[str | None, typer.Argument(help="Default: your own, after the old one.")] = None,
) -> Shown:
    """Set a password, which is asked for, or read from standard input."""
    body = {} if user else {"old_password": _password("Old password", confirm=False)}
    path = path_of("users", user, "password") if user else "/me/password"
    return done("Password set.", vtn.call("PUT", path, body | {"password": _password("New password")}))


@command(users, "delete")
def delete(vtn: Client, user: UserArgument) -> Shown:
    """Delete a user, with its tokens."""
    return done("User deleted.", vtn.call("DELETE", path_of("users", user)))


@command(tokens, "create")
def create(
    vtn: Client,
    name: Annotated[str, typer.Argument(help="What it is for.")],
    user: Annotated[str | None, option("Whom it acts as. Default: you.")] = None,
    expires: Annotated[str | None, option("A time or date; without an offset, in UTC.")] = None,
) -> Shown:
    """Make a token, which is shown only now."""
    return facts("Token made", vtn.call("POST", "/tokens", given(name=name, user=user, expires_at=expires)))


@command(tokens, "list")
def list_tokens(vtn: Client) -> Shown:
    """List your tokens, or as an administrator everybody's."""
    return table(vtn.items("/tokens"), "id name user last_used_at expires_at", "No tokens.")


@command(tokens, "revoke")
def revoke(vtn: Client, token: Annotated[str, typer.Argument(help="A token's id.")]) -> Shown:
    """Revoke a token for good."""
    return done("Token revoked.", vtn.call("DELETE", path_of("tokens", token)))


@operating
def audit(
    vtn: Client,
    search: Search = None,
    user: Annotated[str | None, option("Only what this user did.")] = None,
    start: Annotated[str | None, option("A time or date; without an offset, in UTC.")] = None,
    end: Annotated[str | None, option("Not included.")] = None,
    most: Most = 50,
) -> Shown:
    """List who did what, latest first."""
    return table(
        vtn.items("/audit", most, search=search, actor=user, start=start, end=end),
        "at actor action subject detail",
        "Nothing.",
    )
