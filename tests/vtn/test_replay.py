"""A signed message is taken once: by one node, before or after a restart, whatever the clock does."""

import asyncio
import hashlib
import threading
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from sqlalchemy import func, select

from gridshed.openadr.codec import parse
from gridshed.openadr.messages.common import Poll, Response, accepted
from gridshed.openadr.services import BASE_PATH
from gridshed.openadr.signatures import Verifier
from gridshed.security.replay import FORGOTTEN, USED, Nonce, over_share
from gridshed_vtn.services import nonces
from gridshed_vtn.services.nonces import SpentNonces
from gridshed_vtn.store import engines
from gridshed_vtn.store import nonces as store
from gridshed_vtn.store.database import Database
from gridshed_vtn.store.tables.nonces import nonces as table
from tests.support.processes import eventually
from tests.support.vtn import XML, RunningVtn, registration
from tests.vtn.test_identity import signed
from tests.vtn.test_push import listener as listener

NOW, MINUTE, DAY = datetime(2030, 1, 1, tzinfo=UTC), timedelta(minutes=1), timedelta(days=1)
AS_SERVED = {"verifier": Verifier(keeps_nonces=False), "require_signature": True}


async def enrol(vtn, holder, name="office", push_url=None):
    ven = await vtn.ven(await vtn.program(name=name), name, fingerprint=holder.fingerprint, push_url=push_url)
    message = registration(name, pull=not push_url, transport_address=push_url)
    assert (await vtn.send(message, signed(holder, message))).outcome.ok
    return Poll(ven_id=ven)


async def verdict(vtn, poll, data):
    return (await vtn.send(poll, data)).outcome.description


def nonce(text, at=NOW, signer=b"ven"):
    return Nonce(signer, str(text), at, at)


@pytest.fixture
def database(database_url):
    opened = Database(engines.url_of(database_url))
    yield opened
    opened.close()


async def forget(database, signed_before):
    await database.run(lambda c: [store.forget(c, number, signed_before) for number in range(store.SLICES)])


async def test_a_message_passes_once_though_its_copies_come_together_or_after_a_restart(vtn, pki):
    await vtn.restart(**AS_SERVED)
    data = signed(pki.ven_ecc, poll := await enrol(vtn, pki.ven_ecc))
    assert sorted(await asyncio.gather(*(verdict(vtn, poll, data) for _ in range(5)))) == ["OK", *[USED] * 4]
    await vtn.restart(**AS_SERVED)
    assert await verdict(vtn, poll, data) == USED
    assert await verdict(vtn, poll, signed(pki.ven_ecc, poll)) == "OK"


async def test_of_two_nodes_that_get_the_same_messages_at_once_one_takes_each(two_nodes, pki):
    for node in two_nodes:
        await node.restart(**AS_SERVED)
    poll = await enrol(two_nodes[0], pki.ven_ecc)
    messages = [signed(pki.ven_ecc, poll) for _ in range(20)]
    first, second = await asyncio.gather(
        asyncio.gather(*(verdict(two_nodes[0], poll, data) for data in messages)),
        asyncio.gather(*(verdict(two_nodes[1], poll, data) for data in reversed(messages))),
    )
    assert [{*pair} for pair in zip(first, reversed(second), strict=True)] == [{"OK", USED}] * 20


async def test_on_postgres_a_nonce_waits_for_no_other_transaction(two_nodes):
    core, began, release = two_nodes[0].core, threading.Event(), threading.Event()
    long_one = asyncio.create_task(core.run(lambda tx: began.set() or release.wait(20)))
    await eventually(began.is_set)
    try:
        assert [await SpentNonces(node.core.database).spend(nonce(1)) for node in two_nodes] == [None, USED]
    finally:
        release.set()
    assert await long_one


async def test_without_the_database_a_signed_poll_gets_503_and_can_be_sent_again(
    own_postgres, tmp_path, xsd, pki
):
    vtn = RunningVtn(tmp_path, xsd, own_postgres.new_database())
    await vtn.start(**AS_SERVED)
    try:
        poll = await enrol(vtn, pki.ven_ecc)
        taken, waiting = signed(pki.ven_ecc, poll), signed(pki.ven_ecc, poll)
        assert await verdict(vtn, poll, taken) == "OK"
        await asyncio.to_thread(own_postgres.stop)
        for data in (taken, waiting):
            reply = await vtn.http.post(f"{BASE_PATH}/OadrPoll", data=data, headers=XML)
            assert (reply.status, "Retry-After" in reply.headers) == (503, True)
        await asyncio.to_thread(own_postgres.start)
        assert [await verdict(vtn, poll, data) for data in (taken, waiting)] == [USED, "OK"]
    finally:
        await vtn.stop()


async def test_a_signed_reply_to_a_push_is_taken_once(vtn, pki, listener, caplog):
    await vtn.restart(**AS_SERVED)
    poll = await enrol(vtn, pki.ven_ecc, push_url=listener.url)
    data = signed(pki.ven_ecc, Response(outcome=accepted(), ven_id=poll.ven_id))
    listener.replies += [web.Response(body=data, content_type="application/xml") for _ in range(2)]
    program = (await vtn.items("/programs"))[0]["id"]
    await vtn.event(program, 1)
    await listener.message(2, step_s=5)  # a reminder, which gets the same reply
    await eventually(lambda: f"not to be trusted: {USED}" in caplog.text)
    assert await verdict(vtn, poll, data) == USED


async def test_the_nonce_files_of_a_lone_node_are_taken_over(vtn, pki, tmp_path):
    await vtn.restart(**AS_SERVED)
    data = signed(pki.ven_ecc, poll := await enrol(vtn, pki.ven_ecc))

    def digest(data):
        return hashlib.blake2b(data, digest_size=16).hexdigest().encode()

    key = pki.ven_ecc.certificate.public_key().public_bytes(Encoding.DER, PublicFormat.SubjectPublicKeyInfo)
    line, now = digest(digest(key) + parse(data).findtext(".//{*}nonce").encode()), datetime.now(UTC)
    (folder := tmp_path / "nonces").mkdir()
    (folder / f"{int(now.timestamp() // 60)}.nonces").write_bytes(b"\n12ab\n\0\0\n" + line + b"\ncut")
    (folder / f"{10**20}.nonces").write_bytes(digest(b""))
    await nonces.start(vtn.core.database, folder, now)
    await forget(vtn.core.database, now - MINUTE)
    assert (await verdict(vtn, poll, data), folder.exists()) == (USED, False)


async def test_nonces_are_dropped_once_they_are_stale_and_no_sooner(database, monkeypatch):
    spent = SpentNonces(database)
    await asyncio.gather(*(spent.spend(nonce(n, NOW + n % 2 * MINUTE)) for n in range(400)))
    monkeypatch.setattr(nonces, "SWEEP_EVERY_S", 0)
    for _ in range(store.SLICES):
        assert await spent.spend(Nonce(b"ven", "1", NOW + MINUTE, NOW + 6 * MINUTE)) == USED
    assert await database.run(lambda c: c.scalar(select(func.count()).select_from(table))) == 200


async def test_a_clock_stepped_forward_and_back_revives_no_message_and_stops_no_new_one(database, tmp_path):
    ahead = nonce("ahead", NOW + DAY)
    assert [await SpentNonces(database).spend(each) for each in (nonce("before"), ahead)] == [None, None]
    await forget(database, NOW + DAY - 5 * MINUTE)
    await nonces.start(database, tmp_path / "nonces", NOW)
    tried = [nonce("before"), nonce("after", NOW + timedelta(milliseconds=1)), ahead]
    assert [await SpentNonces(database).spend(each) for each in tried] == [FORGOTTEN, None, USED]


async def test_a_restart_ends_the_refusals_that_follow_a_long_spell_on_a_wrong_clock(database, tmp_path):
    spent = SpentNonces(database)
    assert await spent.spend(nonce("ahead", NOW + DAY)) is None
    await forget(database, NOW + DAY + MINUTE)
    assert await spent.spend(nonce(1)) == FORGOTTEN
    await nonces.start(database, tmp_path / "nonces", NOW)
    assert await spent.spend(nonce(2)) is None


async def test_a_signer_has_its_share_of_each_minute_which_replays_do_not_use_up(database):
    spent = SpentNonces(database, share=2)
    tried = [*map(nonce, "aaabc"), nonce("a", signer=b"other"), nonce("c", NOW + MINUTE)]
    assert [await spent.spend(each) for each in tried] == [None, USED, USED, None, over_share(2), None, None]
