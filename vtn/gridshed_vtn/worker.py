"""One of the processes of `--workers`. `supervisor` starts it, and says how the two talk."""

import asyncio
import json
import os
import pickle
import sys
from contextlib import suppress

from gridshed.errors import GridshedError, os_reason
from gridshed_vtn.imports import no_collecting

BEAT_EVERY_S = 1.0


def main() -> None:
    reports = os.dup(1)
    os.dup2(2, 1)  # whatever else prints must not pass for a report

    def report(**facts: object) -> None:
        with suppress(OSError):  # the parent has gone, so we are stopping
            os.write(reports, json.dumps(facts).encode() + b"\n")

    def beat() -> None:
        report()
        asyncio.get_running_loop().call_later(BEAT_EVERY_S, beat)

    def announce(*urls: str) -> None:
        report(urls=urls)
        beat()

    with no_collecting():
        from gridshed_vtn import server
        from gridshed_vtn.services.roster import MisfitError
    try:
        server.run(pickle.load(sys.stdin.buffer), announce)
    except MisfitError as error:
        report(misfit=str(error))
    except GridshedError as error:
        report(failure=str(error))
    except OSError as error:
        report(failure=f"{error.filename}: {os_reason(error)}" if error.filename else os_reason(error))
    else:
        return
    sys.exit(1)


if __name__ == "__main__":
    main()
