"""What the long-running commands share: logs, stopping, ports and a folder of their own."""

import asyncio
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gridshed.errors import GridshedError, os_reason
from gridshed.logs import FORMAT_VARIABLE, JsonLines, LogFormat, Sparing, TextLines
from gridshed.redaction import conceal_what_was_given

log = logging.getLogger(__name__)

# Set by a parent that holds our standard input open, so that we never outlive it.
STOP_WITH_PARENT = "GRIDSHED_STOP_WITH_PARENT"
_MOST_FILES = 2**20


def start_logging(log_format: LogFormat | None = None, *, sparing: bool = False) -> None:
    """A child has its parent's format. `sparing` is for a server whose clients can all fail at once."""
    if not logging.root.handlers:
        chosen = os.environ[FORMAT_VARIABLE] = log_format or os.environ.get(FORMAT_VARIABLE, LogFormat.TEXT)
        conceal_what_was_given()
        lines = logging.StreamHandler()
        lines.setFormatter(JsonLines() if chosen == LogFormat.JSON else TextLines())
        logging.root.addHandler(Sparing(lines) if sparing else lines)
        logging.captureWarnings(True)
        sys.excepthook = lambda _, error, __: log.critical("the process has failed", exc_info=error)
        threading.excepthook = lambda failure: log.error("a thread has failed", exc_info=failure.exc_value)
    for package in ("gridshed", "gridshed_vtn", "gridshed_ven"):
        logging.getLogger(package).setLevel(logging.INFO)
    # It logs every failure that it also returns, and we report those ourselves.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


def name_in_logs(node: str) -> None:
    JsonLines.node = node


def run_until_stopped(
    work: Coroutine[Any, Any, None],
    new_loop: Callable[[], asyncio.AbstractEventLoop] | None = None,
    *,
    within_s: float | None = None,
) -> bool:
    """Run `work`, and say whether it finished. A signal cancels it, once, so that it can clean up.

    `within_s` of the signal the process ends regardless, as a thread may wait on a silent peer for ever.
    """
    deadline = threading.Timer(within_s or 0, _leave, [within_s])
    deadline.daemon = True

    async def supervise() -> bool:
        loop = asyncio.get_running_loop()
        task = asyncio.create_task(work)

        def stop() -> None:
            if not task.cancelling():
                task.cancel()
            if within_s and not deadline.ident:
                deadline.start()

        def parent_gone() -> None:
            loop.remove_reader(sys.stdin)
            stop()

        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, stop)
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # respect nohup
            loop.add_signal_handler(signal.SIGHUP, stop)
        if os.environ.pop(STOP_WITH_PARENT, None):
            loop.add_reader(sys.stdin, parent_gone)
        with suppress(asyncio.CancelledError):
            await task
        return not task.cancelled()

    try:
        with asyncio.Runner(loop_factory=new_loop) as runner:
            return runner.run(supervise())
    finally:
        deadline.cancel()


def _leave(after_s: float) -> None:
    log.warning("stopping has taken %g s, so what is unfinished is left undone", after_s)
    logging.shutdown()
    os._exit(0)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def bind(host: str, port: int, option: str, kind: socket.SocketKind = socket.SOCK_STREAM) -> socket.socket:
    """Take a port (0: any free one), or say why not and which `option` picks another."""
    sock = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
    try:
        if kind is socket.SOCK_STREAM:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind((host, port))
        if kind is socket.SOCK_STREAM:
            sock.listen()
    except OSError as error:
        sock.close()
        raise GridshedError(
            f"cannot listen on {host}:{port}: {os_reason(error)}; choose another port with {option}"
        ) from None
    return sock


@contextmanager
def exclusive(lock_file: Path, if_taken: str) -> Iterator[None]:
    try:
        lock_file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = FileLock(lock_file, blocking=False)
        lock.acquire()
    except Timeout:
        raise GridshedError(if_taken) from None
    except OSError as error:
        raise GridshedError(f"cannot use the folder {lock_file.parent}: {os_reason(error)}") from None
    try:
        yield
    finally:
        lock.release()


def own_folder(folder: Path, owner: str) -> AbstractContextManager[None]:
    """Make `folder` and keep every other process out of it."""
    return exclusive(folder / "lock", f"another {owner} is already using {folder}")


class Condition:
    """Logs a lasting fault once, and its end once, however often the work is retried."""

    def __init__(self, log: logging.Logger, recovered: str, **fields: str) -> None:
        self._log, self._fields = log, fields
        self._recovered = recovered
        self._fault: str | None = None

    def failed(self, fault: str) -> None:
        if fault != self._fault:
            self._log.warning("%s", fault, extra=self._fields, stacklevel=2)
        self._fault = fault

    def cleared(self) -> None:
        if self._fault:
            self._log.info("%s", self._recovered, extra=self._fields, stacklevel=2)
        self._fault = None


def allow_most_open_files() -> int:
    """Each connection is one. Gives the limit."""
    import resource  # which Windows lacks

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = _MOST_FILES if hard < 0 else min(hard, _MOST_FILES)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, most), hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]
