"""The panel's one password, of which the state keeps a hash."""

from pathlib import Path

from gridshed.errors import GridshedError
from gridshed.web import login
from gridshed_ven.state import State

VARIABLE = "GRIDSHED_PANEL_PASSWORD"
FILE_NAME = "panel-password"
SHORTEST, LONGEST = 12, 200
_SETTING = "panel/password"


def hashed(password: str) -> str:
    if not SHORTEST <= len(password) <= LONGEST:
        raise GridshedError(f"a password needs {SHORTEST} to {LONGEST} characters, not {len(password):,}")
    return login.hash_password(password, frugal=True)


async def stored(state: State) -> str | None:
    return await state.setting(_SETTING)


async def store(state: State, password_hash: str) -> None:
    """Sessions are signed with the hash, so this ends them all."""
    await state.save_setting(_SETTING, password_hash)


async def replace(state: State, folder: Path, password_hash: str) -> None:
    await store(state, password_hash)
    (folder / FILE_NAME).unlink(missing_ok=True)
