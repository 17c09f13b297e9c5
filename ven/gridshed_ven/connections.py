"""One adapter for each device, however many tables and points name it."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack, closing, contextmanager

from gridshed_ven.adapters import guarded
from gridshed_ven.adapters.interface import Adapter
from gridshed_ven.adapters.registry import Device

Connect = Callable[[Device], Adapter]


@contextmanager
def connections(wrap: Callable[[Adapter], Adapter] = lambda adapter: adapter) -> Iterator[Connect]:
    adapters: dict[Hashable, Adapter] = {}
    with ExitStack() as stack:

        def connect(device: Device) -> Adapter:
            if device.endpoint not in adapters:
                adapters[device.endpoint] = stack.enter_context(closing(wrap(guarded.connect(device))))
            return adapters[device.endpoint]

        yield connect
