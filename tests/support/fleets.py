"""A simulated fleet in the test's own process, and what its journal says."""

import json

from gridshed_ven.fleet.run import Fleet
from gridshed_ven.fleet.settings import Settings
from tests.support.processes import eventually


class JournalledFleet(Fleet):
    def __init__(self, folder, *urls, **settings):
        usual = {"vens": 4, "poll_s": 0.04, "opt_out": 0, "journal": folder / "journal.jsonl"}
        super().__init__(Settings(urls=urls, **usual | settings))

    def lines(self, kind, **wanted):
        lines = map(json.loads, self.settings.journal.read_text().splitlines())
        return [line for line in lines if (wanted | {"kind": kind}).items() <= line.items()]

    async def noted(self, count, kind, **wanted):
        await eventually(lambda: len(self.lines(kind, **wanted)) >= count)
        return self.lines(kind, **wanted)

    async def joined(self):
        await eventually(lambda: self.tally.joined == self.settings.vens)
