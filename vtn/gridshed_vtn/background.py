"""The background jobs. Each runs on one node at a time, and can start from the database alone."""

from collections.abc import Callable
from functools import partial

from gridshed_vtn.feeds import watcher
from gridshed_vtn.notices import chores
from gridshed_vtn.notices.courier import Sender
from gridshed_vtn.openadr.pusher import Pusher
from gridshed_vtn.services import tidying
from gridshed_vtn.services.core import Vtn
from gridshed_vtn.services.market import provider
from gridshed_vtn.services.nodes import Job
from gridshed_vtn.services.plans import planner
from gridshed_vtn.services.portfolio import analyst
from gridshed_vtn.services.settlement import verifier


def jobs(pusher: Callable[[Vtn], Pusher], senders: list[Sender]) -> dict[str, Job]:
    """A node with no mail server leaves e-mail to one that has."""
    return {
        "pushes": lambda vtn: pusher(vtn).run(),
        "prices": watcher.watch,
        "presence": chores.watch_presence,
        "notices": chores.make_notices,
        **{each.channel.value: partial(chores.send_notices, sender=each) for each in senders},
        "settlement": verifier.run,
        "plans": planner.run,
        "portfolio": analyst.run,
        "markets": provider.run,
        "telemetry": tidying.run,
    }
