"""Writes the published schemas from the code: `make schemas`."""

import json
from pathlib import Path

from gridshed_ven.site import Site


def site_schema() -> str:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | Site.model_json_schema(), indent=2) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("site.schema.json").write_text(site_schema())
