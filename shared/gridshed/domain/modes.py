"""How hard a building sheds."""

from enum import IntEnum


class Mode(IntEnum):
    """The numbers are the levels of OpenADR's SIMPLE signal."""

    NORMAL = 0
    MODERATE = 1
    HIGH = 2
    CRITICAL = 3

    @property
    def label(self) -> str:
        return self.name.lower()
