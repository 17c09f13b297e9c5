"""What a process and all its descendants have used, on Linux."""

import os
import re
from contextlib import suppress
from pathlib import Path


def cpu_s(pid):
    """In the kernel too, and with the children that have ended."""
    return sum(int(ticks) for fields in _tree(pid).values() for ticks in fields[11:15]) / os.sysconf(
        "SC_CLK_TCK"
    )


def peak_mb(pid):
    """The sum of each one's peak, so pages that they share count more than once."""
    total_kib = 0
    for each in _tree(pid):
        with suppress(OSError):
            total_kib += sum(
                map(int, re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{each}/status").read_text()))
            )
    return total_kib * 1024 / 1e6


def _tree(pid):
    """The fields of each one's `stat` that follow its name."""
    stats = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            stats[int(path.parent.name)] = path.read_text().rpartition(")")[2].split()
    family = [pid]
    for parent in family:
        family += [child for child, fields in stats.items() if int(fields[1]) == parent]
    return {each: stats[each] for each in family}
