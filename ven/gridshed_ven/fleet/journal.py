"""The VENs' own record of what they saw and what the VTN acknowledged, as JSON lines."""

import json
import time
from collections.abc import Mapping
from pathlib import Path

from gridshed.errors import GridshedError, os_reason

Entry = Mapping[str, object]


class Journal:
    """Lines are added to the file in whole batches, so it can be followed. With no path, none is kept."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._lines: list[str] = []
        self._append()

    def note(self, ven: str, ven_id: str, kind: str, entry: Entry) -> None:
        if self._path:
            line = {"t": round(time.time(), 3), "ven": ven, "ven_id": ven_id, "kind": kind, **entry}
            self._lines.append(json.dumps(line) + "\n")

    def flush(self) -> None:
        if self._lines:
            self._append()

    def _append(self) -> None:
        text, self._lines = "".join(self._lines), []
        try:
            if self._path:
                with self._path.open("a", encoding="utf-8") as file:
                    file.write(text)
        except OSError as error:
            raise GridshedError(f"cannot write the journal {self._path}: {os_reason(error)}") from None
