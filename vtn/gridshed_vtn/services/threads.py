"""Calls that can hang for good: looking up a host name, reading a network share."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def on_own_thread(call: Callable[..., T], *arguments: Any) -> Future[T]:
    """In the event loop's few threads it would hold up pages and mail, and keep the VTN from stopping."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def run() -> None:
        try:
            outcome.set_result(call(*arguments))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
