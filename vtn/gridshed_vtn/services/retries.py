"""A request that is sent again under the same key is answered, and not done again."""

import hashlib
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import TypeVar

from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import events, request_keys
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.request_keys import Used

KEPT_FOR = timedelta(days=7)
LONGEST_KEY = 200
_SPENT = "this idempotency key was used for another request"

Made = TypeVar("Made")


def once(
    tx: Transaction, key: str | None, request: object, do: Callable[[], list[StoredEvent]]
) -> list[StoredEvent]:
    return once_of(tx, key, request, do, lambda stored: stored.event.id, partial(events.find, tx.connection))


def once_of(
    tx: Transaction,
    key: str | None,
    request: object,
    do: Callable[[], list[Made]],
    id_of: Callable[[Made], str],
    find: Callable[[str], Made | None],
) -> list[Made]:
    """`request` stands, by its `repr`, for all that was asked."""
    if key is None:
        return do()
    digest = _digest(request)
    if used := _earlier(tx, key, digest):
        return [made for made in map(find, used.event_ids) if made]
    done = do()
    _spend(tx, key, Used(digest, list(map(id_of, done))))
    return done


def is_repeat(tx: Transaction, key: str | None, request: object) -> bool:
    """For a request that gives no events. Its key is spent if the transaction commits."""
    if key is None:
        return False
    if _earlier(tx, key, digest := _digest(request)):
        return True
    _spend(tx, key, Used(digest, []))
    return False


def _spend(tx: Transaction, key: str, used: Used) -> None:
    """Two markets' transactions run side by side, so both may have found the key unused."""
    if not request_keys.add(tx.connection, tx.actor.name, key, used, tx.now):
        raise InvalidError(_SPENT)


def _digest(request: object) -> str:
    return hashlib.sha256(ascii(request).encode()).hexdigest()


def _earlier(tx: Transaction, key: str, digest: str) -> Used | None:
    if not (0 < len(key) <= LONGEST_KEY and key.isascii() and key.isprintable()):
        raise InvalidError(f"an idempotency key is 1 to {LONGEST_KEY} printable ASCII characters")
    request_keys.forget_before(tx.connection, tx.now - KEPT_FOR)
    used = request_keys.find(tx.connection, tx.actor.name, key)
    if used and used.digest != digest:
        about = f", about {used.event_ids[0]}" if used.event_ids else ""
        raise InvalidError(_SPENT + about)
    return used
