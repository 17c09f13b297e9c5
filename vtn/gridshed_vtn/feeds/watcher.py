"""TO BE WRITTEN by its owner."""

from gridshed_vtn.services.core import Vtn


async def watch(vtn: Vtn) -> None:
    pass
