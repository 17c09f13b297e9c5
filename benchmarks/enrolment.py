"""Times the import of a file of new VENs, each with a program, a group and two resources.

Run `python -m benchmarks.enrolment [VENS]`.
"""

import asyncio
import sys
import tempfile
from pathlib import Path

from benchmarks.notices import Meter
from tests.support.vtn import RunningVtn


async def main(size):
    with tempfile.TemporaryDirectory() as folder:
        vtn = RunningVtn(Path(folder), None)
        await vtn.start()
        try:
            program = await vtn.program()
            rows = "".join(f"site {n},{program},group {n % 100},chiller;lights\n" for n in range(size))
            upload = vtn.upload("POST", "/vens/import", f"name,programs,groups,resources\n{rows}".encode())
            await Meter(vtn.core.database).measure(f"importing {size:,} VENs", upload)
        finally:
            await vtn.stop()


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1]) if sys.argv[1:] else 20_000))
