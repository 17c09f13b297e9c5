"""What backup, restore and move cost: `python -m benchmarks.backup --readings 10000000`.

It starts from the oldest fixture, and prints the cost of each command. PostgreSQL's own work is in the wall
time alone.
"""

import argparse
import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.postgres import Postgres
from tests.support.processes import GRIDSHED
from tests.support.stored import fixtures, run_sql, script_of

_FILL = """
PRAGMA journal_mode = OFF;
WITH RECURSIVE series (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM series LIMIT {count})
INSERT INTO readings (ven_id, starts_at, point, specifier_id, duration_s, value, unit)
SELECT 'office', 1700000000000000 + n / 100 * 900000000, 'point-' || (n % 100), 'usage', 900, n / 7.0, 'kW'
FROM series;
PRAGMA journal_mode = WAL;
"""


def measure(what, *command):
    began = time.monotonic()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, what
    cpu_s, wall_s = usage.ru_utime + usage.ru_stime, time.monotonic() - began
    print(f"{what:<26}{cpu_s:7.1f} CPU s{wall_s:7.1f} s{usage.ru_maxrss / 1024:6.0f} MB", flush=True)


def main(count):
    with TemporaryDirectory() as name, Postgres(durable=True) as postgres:
        folder, url, vtn = Path(name), postgres.new_database(), (GRIDSHED, "vtn")
        data = ("--data-dir", folder / "data")
        path = run_sql(folder / "data/vtn.db", script_of(fixtures("vtn-*-sqlite")[0]))
        run_sql(path, _FILL.format(count=count))
        print(f"{count:,} readings in {path.stat().st_size / 1e6:.0f} MB")
        measure("Backup of SQLite", *vtn, "backup", folder / "a.db", *data)
        measure("Restore to SQLite", *vtn, "restore", folder / "a.db", "--data-dir", folder / "again")
        measure("Move, with an upgrade", *vtn, "move", *data, "--to", url)
        measure("Backup of PostgreSQL", *vtn, "backup", folder / "b.db", "--database", url)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    main(parser.parse_args().readings)
