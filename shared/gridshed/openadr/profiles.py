"""The two profiles of OpenADR 2.0."""

from enum import StrEnum


class Profile(StrEnum):
    A = "2.0a"
    B = "2.0b"
