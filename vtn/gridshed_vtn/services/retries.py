"""A request that is sent again under the same key is answered, and not done again."""

import hashlib
from collections.abc import Callable
from datetime import timedelta

from gridshed_vtn.services.core import InvalidError, Transaction
from gridshed_vtn.store import events, request_keys
from gridshed_vtn.store.events import StoredEvent
from gridshed_vtn.store.request_keys import Used

KEPT_FOR = timedelta(days=7)
LONGEST_KEY = 200


def once(
    tx: Transaction, key: str | None, request: object, do: Callable[[], list[StoredEvent]]
) -> list[StoredEvent]:
    """`request` stands, by its `repr`, for all that was asked."""
    if key is None:
        return do()
    if not (0 < len(key) <= LONGEST_KEY and key.isascii() and key.isprintable()):
        raise InvalidError(f"an idempotency key is 1 to {LONGEST_KEY} printable ASCII characters")
    request_keys.forget_before(tx.connection, tx.now - KEPT_FOR)
    digest = hashlib.sha256(ascii(request).encode()).hexdigest()
    if used := request_keys.find(tx.connection, tx.actor.name, key):
        if used.digest != digest:
            raise InvalidError(
                f"this idempotency key was used for another request, about {used.event_ids[0]}"
            )
        return [stored for event_id in used.event_ids if (stored := events.find(tx.connection, event_id))]
    done = do()
    request_keys.add(
        tx.connection, tx.actor.name, key, Used(digest, [each.event.id for each in done]), tx.now
    )
    return done
