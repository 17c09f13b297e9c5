"""Tells what a request wrote to a VTN's database, and undoes it."""

import sqlite3
from contextlib import closing, contextmanager

from gridshed_vtn.store.schema import all_tables


@contextmanager
def rewinding(vtn, request):
    """Gives a function whose result is None if nothing changed, or else who the new audit entries are by."""
    if vtn.url:
        with request.getfixturevalue("postgres").connect(vtn.url) as live:
            yield _OnPostgres(live).rewind
    else:
        with closing(sqlite3.connect(vtn.folder / "vtn.db")) as live, closing(sqlite3.connect("")) as saved:
            yield _OnSqlite(live, saved).rewind


class _Rewinder:
    def __init__(self, live):
        self._live = live
        (last_entry,) = live.execute("SELECT max(number) FROM audit").fetchone()
        self._new_entries = f"SELECT actor FROM audit WHERE number > {last_entry}"
        self._version = self._data_version()

    def _data_version(self):
        return self._live.execute(self.VERSION).fetchone()

    def rewind(self):
        if self._data_version() == self._version:
            return None
        actors = {actor for (actor,) in self._live.execute(self._new_entries)}
        changed = self._restore(surely_changed=bool(actors))
        self._version = self._data_version()
        return actors if changed else None


class _OnSqlite(_Rewinder):
    VERSION = "PRAGMA data_version"

    def __init__(self, live, saved):
        self._saved = saved
        live.execute("PRAGMA synchronous = OFF")
        live.backup(saved)
        super().__init__(live)

    def _restore(self, surely_changed):
        changed = surely_changed or list(self._live.iterdump()) != list(self._saved.iterdump())
        self._saved.backup(self._live)
        return changed


class _OnPostgres(_Rewinder):
    VERSION = "SELECT pg_snapshot_xmax(pg_current_snapshot())"

    def __init__(self, live):
        names = [name for name in all_tables().tables if name != "last_bulletin"]
        live.execute("SET session_replication_role = replica")  # so the order of the tables does not matter
        live.execute("".join(f'CREATE TEMPORARY TABLE saved_{name} AS TABLE "{name}";' for name in names))
        self._contents = " UNION ALL ".join(
            f"""SELECT '{name}', md5(string_agg(t::text, '' ORDER BY t::text COLLATE "C")) FROM "{name}" t"""
            for name in names
        )
        self._saved = dict(live.execute(self._contents))
        super().__init__(live)

    def _restore(self, surely_changed):
        found = self._live.execute(self._contents, prepare=True)
        changed = [name for name, digest in found if digest != self._saved[name]]
        for name in changed:
            self._live.execute(f'DELETE FROM "{name}"; INSERT INTO "{name}" TABLE saved_{name}')
        return bool(changed)
