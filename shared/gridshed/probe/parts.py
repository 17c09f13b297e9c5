"""The parts of a run that can be chosen. The command line imports this, so it imports nothing heavy."""

from enum import StrEnum


class Part(StrEnum):
    HTTP = "http"
    REGISTRATION = "registration"
    EVENTS = "events"
    REPORTS = "reports"
    SECURITY = "security"
