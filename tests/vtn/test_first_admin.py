"""The user `admin`, its files and its variables."""

import stat
from datetime import UTC, datetime

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine

from gridshed.web.login import digest
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.first_admin import set_up_admin
from gridshed_vtn.store.database import Database
from tests.support.vtn import PASSWORD, PASSWORD_HASH, TOKEN, Operator, RunningVtn, Visitor


async def test_the_first_start_writes_both_secrets_and_later_ones_write_none(vtn, tmp_path):
    fresh = Vtn(Database(tmp_path / "fresh.db"), vtn.clock)
    files = await set_up_admin(fresh, tmp_path, "", "")
    assert [(file.name, stat.S_IMODE(file.stat().st_mode)) for file in files] == [
        ("admin-token", 0o600),
        ("admin-password", 0o600),
    ]
    assert await set_up_admin(fresh, tmp_path, "", "") == []
    fresh.database.close()


async def test_a_lacking_secret_is_made_once_and_a_given_one_replaces_it(vtn, tmp_path):
    (file,) = await set_up_admin(vtn.core, tmp_path, None, None)
    password = file.read_text().strip()
    assert await vtn.log_in("admin", password) == 303
    stored = await vtn.stored()
    assert [secret.encode() in stored for secret in (password, TOKEN, "$argon2id$")] == [False, False, True]

    await set_up_admin(vtn.core, tmp_path, "new token", "new password")
    await vtn.api("GET", "/me", expect=401)
    assert (await Operator(vtn.http, "new token").api("GET", "/me"))["name"] == "admin"
    assert (await vtn.http.get("/", allow_redirects=False)).status == 303


@pytest.mark.parametrize("path", ["/tokens/tok-admin", "/users/admin"])
async def test_a_revoked_first_token_does_not_come_back(vtn, tmp_path, caplog, path):
    other = await vtn.api_as("administrator")
    await other.api("DELETE", path)
    for given in (None, TOKEN):
        assert await set_up_admin(vtn.core, tmp_path, given, None) == []
        await vtn.api("GET", "/me", expect=401)
    assert "was revoked and stays so" in caplog.text
    assert [each["user"] for each in await other.items("/tokens")] == [other.name]


@pytest.mark.parametrize(
    ("method", "body"), [("DELETE", None), ("PATCH", {"disabled": True}), ("PATCH", {"role": "site_manager"})]
)
@pytest.mark.parametrize("secrets", [("another token", None), (None, PASSWORD)])
@pytest.mark.no_new_sql
async def test_either_variable_restores_a_lost_administrator(vtn, tmp_path, caplog, method, body, secrets):
    other = await vtn.api_as("administrator")
    await other.api(method, "/users/admin", body)
    await set_up_admin(vtn.core, tmp_path, *secrets)
    admin = await other.api("GET", "/users/admin")
    assert (admin["role"], admin["disabled"]) == ("administrator", False)
    assert "an administrator again" in caplog.text
    if secrets[0]:
        await Operator(vtn.http, secrets[0]).api("GET", "/users")
    else:
        assert await vtn.log_in("admin", PASSWORD) == 303


async def test_another_users_token_in_the_variable_is_not_promoted(vtn, tmp_path):
    reader = await vtn.api_as("read_only")
    await set_up_admin(vtn.core, tmp_path, reader.headers["Authorization"].split()[1], None)
    assert (await reader.api("GET", "/me"))["role"] == "read_only"


async def test_the_password_token_and_session_of_an_old_database_still_work(tmp_path, xsd):
    engine = create_engine(f"sqlite:///{tmp_path / 'vtn.db'}")
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", "gridshed_vtn.store:migrations")
        command.upgrade(config, "0002")
        expires = int(datetime.now(UTC).timestamp() + 3600) * 10**6
        connection.exec_driver_sql("INSERT INTO users VALUES ('admin', ?)", (PASSWORD_HASH,))
        connection.exec_driver_sql("INSERT INTO api_tokens VALUES ('admin', ?)", (digest(TOKEN),))
        connection.exec_driver_sql("INSERT INTO sessions VALUES (?, 'admin', ?)", (digest("open"), expires))
    engine.dispose()
    vtn = RunningVtn(tmp_path, xsd)
    await vtn.start()
    try:
        assert await set_up_admin(vtn.core, tmp_path, None, None) == []
        assert [(each["id"], each["created_at"]) for each in await vtn.items("/tokens")] == [
            ("tok-admin", None)
        ]
        await Visitor(vtn, "admin", "open").get("/users")
        assert await vtn.log_in("admin", PASSWORD) == 303
    finally:
        await vtn.stop()
