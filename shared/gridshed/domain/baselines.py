"""The names of the baseline methods, apart from `gridshed.mv` so that naming one loads no pandas."""

from enum import StrEnum


class Method(StrEnum):
    NYISO_CBL = "nyiso-cbl"
    OATR = "oatr"


_TITLES: dict[str, str] = {Method.NYISO_CBL: "NYISO CBL", Method.OATR: "OATR"}


def method_title(name: str) -> str:
    """A VEN of a later release may report a method that we do not know."""
    return _TITLES.get(name, name)
