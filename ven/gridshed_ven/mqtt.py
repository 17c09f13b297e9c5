"""Publishes the event and the mode to a broker."""

from gridshed_ven.running import Running


async def run(running: Running) -> None:
    """TO BE WRITTEN by its owner."""
