"""`gridshed vtn`."""

from collections import UserDict
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# Each is a module here, and the name in it of a Typer or of a lone command.
_SUBJECTS = {
    "serve": "serve.serve",
    "backup": "safekeeping.backup",
    "restore": "safekeeping.restore",
    "move": "safekeeping.move",
    "program": "programs.app",
    "ven": "vens.app",
    "group": "groups.app",
    "event": "events.app",
    "prices": "prices.app",
    "thresholds": "thresholds.app",
    "plan": "plans.app",
    "opt-out": "opt_outs.app",
    "settlement": "settlement.app",
    "site": "sites.app",
    "telemetry": "telemetry.app",
    "contact": "notices.contacts",
    "outbox": "notices.outbox",
    "user": "users.users",
    "token": "users.tokens",
    "audit": "users.audit",
    "node": "nodes.app",
    "api": "raw.call",
}


class _BuiltOnDemand(UserDict[str, Any]):
    """Building all of these commands would add a third of a second to every start of `gridshed`."""

    def __getitem__(self, name: str) -> Any:
        module, _, attribute = self.data[name].partition(".")
        subject = getattr(import_module(f"{__name__}.{module}"), attribute)
        parent = typer.Typer()
        if isinstance(subject, typer.Typer):
            parent.add_typer(subject, name=name)
        else:
            parent.command(name)(subject)
        return typer.main.get_group(parent).commands[name]


class _Subjects(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _BuiltOnDemand(_SUBJECTS)


app = typer.Typer(cls=_Subjects, help="Run a utility's server, and operate it.")
