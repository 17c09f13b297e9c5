"""Serves the panel while the VEN runs."""

from gridshed_ven.running import Running


async def run(running: Running) -> None:
    """TO BE WRITTEN by its owner."""
