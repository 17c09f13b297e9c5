"""The processes that serve this VTN."""

from datetime import datetime

from typing_extensions import TypedDict

from gridshed_vtn.api.http import Page, Paging
from gridshed_vtn.api.operations import Section
from gridshed_vtn.routing import Access
from gridshed_vtn.services import roster
from gridshed_vtn.services.core import Transaction

section = Section("Nodes")


class NodeDocument(TypedDict):
    id: str
    host: str
    port: int
    pid: int
    release: str
    started_at: datetime
    jobs: list[str]
    options: dict[str, str]


def _documents(tx: Transaction, offset: int, limit: int) -> list[NodeDocument]:
    found = roster.roster(tx)
    return [
        {
            "id": node.id,
            "host": node.host,
            "port": node.port,
            "pid": node.pid,
            "release": node.release,
            "started_at": node.started_at,
            "jobs": found.jobs_of(node.id),
            "options": node.options,
        }
        for node in found.nodes[offset : offset + limit]
    ]


@section.route("GET", "/nodes", Access.SEE_FLEET)
async def list_nodes(paging: Paging) -> Page[NodeDocument]:
    """List the running nodes, oldest first, with the background jobs that each has."""
    return await paging.of_long(lambda document: document, _documents)
