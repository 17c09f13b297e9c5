"""What the VEN is doing now."""

from gridshed_ven.running import Running


async def run(running: Running) -> None:
    """TO BE WRITTEN by its owner."""
