"""The services' refusals as OpenADR's application codes."""

from gridshed.errors import GridshedError
from gridshed.openadr.errors import Code, RefusalError
from gridshed.openadr.messages.common import Outcome, accepted, refused
from gridshed_vtn.services.core import (
    ConflictError,
    InvalidError,
    NotAllowedError,
    NotFoundError,
    NotRegisteredError,
)

_CODES: dict[type[GridshedError], Code] = {
    ConflictError: Code.OUT_OF_SEQUENCE,
    NotAllowedError: Code.NOT_ALLOWED,
    NotFoundError: Code.INVALID_ID,
    InvalidError: Code.INVALID_DATA,
    NotRegisteredError: Code.NOT_REGISTERED,
}
REFUSALS: tuple[type[GridshedError], ...] = (RefusalError, *_CODES)


def outcome_of(fault: GridshedError | None, request_id: str) -> Outcome:
    if fault is None:
        return accepted(request_id)
    return refused(
        fault if isinstance(fault, RefusalError) else RefusalError(_CODES[type(fault)], str(fault)),
        request_id,
    )


def refusal_in(outcome: Outcome) -> str | None:
    return None if outcome.ok else f"{outcome.code}: {outcome.description or 'no reason given'}"
