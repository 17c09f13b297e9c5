"""`gridshed ven panel-password`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridshed.cli.options import AsJson, print_json

app = typer.Typer()


@app.command()
def panel_password(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    generate: Annotated[bool, typer.Option("--generate", help="Make one up, and print it.")] = False,
    as_json: AsJson = False,
) -> None:
    """Set the web panel's password, typed or piped in. Everybody is logged out."""
    import asyncio

    from gridshed.clock import Clock
    from gridshed.web.login import new_secret
    from gridshed_ven.manager.orders import open_orders
    from gridshed_ven.panel import passwords
    from gridshed_ven.site import load_site

    site = load_site(site_file)
    password = new_secret() if generate else _asked_for()
    password_hash = passwords.hashed(password)

    async def store() -> None:
        async with open_orders(site, Clock()) as orders:
            await passwords.replace(orders.state, site.data_dir, password_hash)

    asyncio.run(store())
    url = site.panel.url if site.panel else None
    if as_json:
        print_json({"url": url, "password": password if generate else None})
        return
    print(f"The panel's password is now {password}" if generate else "The panel's password is changed.")
    print(f"Log in again at {url}" if url else "The site file has no [panel] yet; add it to open the panel.")


def _asked_for() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("New password", hide_input=True, confirmation_prompt=True, err=True))
