"""A VEN's errands and report requests: read for many VENs at once, changed in memory, and stored together."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gridshed_vtn.services import vens
from gridshed_vtn.services.core import Transaction, new_id
from gridshed_vtn.store import errands, subscriptions
from gridshed_vtn.store.errands import Errand, Kind
from gridshed_vtn.store.subscriptions import Subscription


@dataclass(slots=True)
class Folder:
    ven_id: str
    queue: list[Errand]
    requests: dict[str, Subscription]
    has_news: bool = False

    def send(self, kind: Kind, subject: str | None = None) -> None:
        """Asking twice queues it once."""
        if not any((each.kind, each.subject) == (kind, subject) for each in self.queue):
            self.queue.append(Errand(new_id("msg"), self.ven_id, kind, subject))
        self.has_news = True

    def settle(self, kinds: Collection[Kind], request_id: str) -> Errand | None:
        """Remove the errand that a reply answers: if it echoes no id, the oldest that was sent."""
        for errand in self.queue:
            if errand.kind in kinds and (errand.id == request_id if request_id else errand.attempts):
                self.queue.remove(errand)
                return errand
        return None

    def withdraw(self, kinds: Collection[Kind], subject: str | None = None) -> None:
        self.queue = [
            each for each in self.queue if not (each.kind in kinds and subject in (None, each.subject))
        ]

    def file(self, request: Subscription) -> Subscription:
        self.requests[request.id] = request
        return request


@contextmanager
def of_each(tx: Transaction, ven_ids: Collection[str]) -> Iterator[dict[str, Folder]]:
    """Meanwhile, nothing else may change these VENs' errands or requests."""
    queues, requests = errands.queues(tx.connection, ven_ids), subscriptions.of_each(tx.connection, ven_ids)
    folders = {each: Folder(each, [*queues.get(each, ())], {**requests[each]}) for each in ven_ids}
    yield folders
    before = {errand for queue in queues.values() for errand in queue}
    after = [errand for folder in folders.values() for errand in folder.queue]
    errands.remove(tx.connection, before.difference(after))
    errands.add(tx.connection, [each for each in after if each not in before])
    subscriptions.store_changes(tx.connection, requests, {id: each.requests for id, each in folders.items()})
    for folder in folders.values():
        if folder.has_news:
            tx.stir(folder.ven_id)


@contextmanager
def of(tx: Transaction, ven_id: str) -> Iterator[Folder]:
    with of_each(tx, [ven_id]) as folders:
        yield folders[ven_id]


def send(tx: Transaction, ven_id: str, kind: Kind) -> None:
    with of(tx, ven_id) as folder:
        folder.send(kind)


def waiting(tx: Transaction, ven_id: str) -> list[Errand]:
    return errands.queue_of(tx.connection, vens.get(tx, ven_id).id)
