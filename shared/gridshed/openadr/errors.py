"""The two ways in which a peer's message can fail."""

from enum import IntEnum

from gridshed.errors import GridshedError


class MessageError(GridshedError):
    """Bytes that are not an OpenADR message, or a message that cannot be written as one."""


class Code(IntEnum):
    """Application codes, which travel inside a reply under HTTP 200."""

    OK = 200
    OUT_OF_SEQUENCE = 450
    NOT_ALLOWED = 451
    INVALID_ID = 452
    NOT_RECOGNISED = 453
    INVALID_DATA = 454
    OTHER_COMPLIANCE_ERROR = 459
    SIGNAL_UNSUPPORTED = 460
    REPORT_UNSUPPORTED = 461
    TARGET_MISMATCH = 462
    NOT_REGISTERED = 463
    DEPLOYMENT_ERROR = 469


class RefusalError(GridshedError):
    """A readable message whose request is turned down."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(reason)
        self.code = code
