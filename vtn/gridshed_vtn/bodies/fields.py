"""Fields that several bodies have."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from gridshed.domain.timekeeping import parse_date, parse_time
from gridshed.errors import GridshedError
from gridshed.validation import Name, Whole

DAY_S = 86_400
Time = Annotated[str, Field(description="ISO 8601. Without an offset, it is in the program's time zone.")]


def _checked(check: Callable[[str], object], text: object) -> object:
    if not isinstance(text, str):
        raise ValueError("should be a valid string")
    try:
        return check(text)
    except GridshedError as error:
        raise ValueError(str(error)) from None


def checked_by(check: Callable[[str], object]) -> AfterValidator:
    return AfterValidator(lambda text: _checked(check, text))


Programs = Annotated[tuple[Name, ...], Field(max_length=100)]
Ids = Annotated[tuple[Name, ...], Field(min_length=1, max_length=1000)]
Seconds = Annotated[Whole, Field(ge=0, le=7 * DAY_S)]
Version = Annotated[Whole | None, Field(description="Refuse the change unless this is still the version.")]
Day = Annotated[date, BeforeValidator(lambda text: _checked(parse_date, text))]
UtcMoment = Annotated[
    datetime,
    BeforeValidator(lambda text: _checked(partial(parse_time, zone=UTC), text)),
    Field(description="ISO 8601. Without an offset, it is in UTC."),
]
