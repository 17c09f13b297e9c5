"""What both of openleadr's scripts share."""

import json
import os
import sys
from pathlib import Path


def read_settings():
    """The arguments for openleadr, and a hook that records each message as a line of JSON."""
    settings = json.loads(sys.argv[2]) if len(sys.argv) > 2 else {}
    lines = Path(settings.pop("record", os.devnull)).open("a")  # noqa: SIM115

    async def record(xml):
        print(json.dumps(xml if isinstance(xml, str) else xml.decode()), file=lines, flush=True)

    return settings, record
