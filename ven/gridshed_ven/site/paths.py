"""Paths in a site file, which are relative to the file."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, ValidationInfo


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("must not contain control characters")
    return Path(info.context or ".") / path


SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
