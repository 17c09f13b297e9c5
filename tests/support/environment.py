import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
PEER_ENV = ROOT / ".envs/openleadr"


def need(present, why_not):
    """A missing tool or file is a skip, except in CI."""
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(why_not)
