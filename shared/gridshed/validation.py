"""Field types for what users write (site files, API bodies), and their errors in plain words."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from gridshed.domain.currency import CURRENCY_CODES
from gridshed.domain.timekeeping import zone_named
from gridshed.errors import GridshedError, excerpt

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class StrictModel(BaseModel):
    """Refuses a key that it does not know, and suggests the one that was meant."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        known = list(cls.model_fields)
        for key in given if isinstance(given, dict) else ():
            if key not in known:
                raise ValueError(f"unknown key {excerpt(key)}{suggestion(key, known)}")
        return given


def suggestion(word: str, known: Sequence[str]) -> str:
    if close := get_close_matches(word[:100], known, n=1):
        return f"; did you mean {close[0]!r}?"
    return f"; expected one of {', '.join(known)}" if known else ""


def _printable(text: str) -> str:
    if _UNPRINTABLE.search(text):
        raise ValueError("must not contain control characters")
    if not text.strip():
        raise ValueError("must not be blank")
    return text.strip()


def _time_zone(name: str) -> str:
    try:
        return zone_named(name).key
    except GridshedError as error:
        raise ValueError(str(error)) from None


def _currency(code: str) -> str:
    if code not in CURRENCY_CODES:
        raise ValueError(
            f"{excerpt(code)} is not a currency that OpenADR knows; use a code such as USD or EUR"
        )
    return code


Name = Annotated[str, Field(max_length=200), AfterValidator(_printable)]
TimeZoneName = Annotated[str, AfterValidator(_time_zone)]
Currency = Annotated[str, AfterValidator(_currency)]
# Strict, so that `true` or "1" is never taken for a setpoint or a price.
Number = Annotated[float, Field(strict=True, ge=-1e15, le=1e15)]
Whole = Annotated[int, Field(strict=True)]

_PLAIN_WORDS = {
    "missing": "is required",
    "model_type": "should be a set of keys and values",
    "dict_type": "should be a set of keys and values",
    "tuple_type": "should be a list",
    "list_type": "should be a list",
    "path_type": "should be a path, in quotes",
    "model_attributes_type": "should be a set of keys and values",
    "union_tag_not_found": "{discriminator} is required",
    "union_tag_invalid": "{discriminator} should be one of {expected_tags}",
    "too_short": "should have at least {min_length} in it",
    "too_long": "should have at most {max_length} in it",
}


def faults_of(error: ValidationError) -> list[tuple[tuple[int | str, ...], str]]:
    """The path of each key that is at fault, and the cause in plain words."""
    found = error.errors()
    # A list whose only item is at fault is also reported as too short, which is no news.
    parents = {fault["loc"][:depth] for fault in found for depth in range(len(fault["loc"]))}
    return [
        (
            fault["loc"],
            _PLAIN_WORDS.get(fault["type"], "").format_map(fault.get("ctx", {}))
            or re.sub("^(Value error,|Input) ", "", fault["msg"]),
        )
        for fault in found
        if fault["loc"] not in parents
    ]


def explain(error: ValidationError, most: int = 3) -> str:
    """The first few faults on one line, each after the path of its key."""
    found = faults_of(error)
    faults = []
    for steps, cause in found[:most]:
        path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
        faults.append(f"{path.lstrip('.')}: {cause}" if path else cause)
    more = len(found) - most
    return "; ".join(faults) + (f"; and {more} more" if more > 0 else "")
