"""Reads a form's text into the models that the API takes, guided by their types.

A field's name is its path in the model: `limits.season_start`, `signals.0.name`.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import isfinite
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gridshed.validation import faults_of
from gridshed_vtn.services.core import InvalidError

Model = TypeVar("Model", bound=BaseModel)
Fields = Mapping[str, list[str]]

UNITS_S = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
_ABSENT = object()


class FormError(InvalidError):
    """Causes by the name of the field at fault, or by "" for the form as a whole."""

    def __init__(self, faults: Mapping[str, str]) -> None:
        super().__init__("; ".join(f"{name}: {cause}" if name else cause for name, cause in faults.items()))
        self.faults = faults


@dataclass(frozen=True)
class _Reader:
    fields: Fields
    blanks_clear: bool

    def value(self, annotation: Any, name: str) -> object:
        kinds = _kinds(annotation)
        kind = next(each for each in kinds if each is not NoneType)
        if isinstance(kind, type) and get_origin(kind) is None and issubclass(kind, BaseModel):
            return self.members(kind, f"{name}.") or _ABSENT
        if get_origin(kind) in (list, tuple, set, frozenset):
            return self._items(get_args(kind)[0], name)
        if name not in self.fields:
            return _ABSENT
        # The last, so that a ticked box overrules the hidden field before it.
        if text := self.fields[name][-1].strip():
            return _scalar(kind, text, UNITS_S.get(self.fields.get(f"{name}:unit", [""])[-1]))
        return None if self.blanks_clear and NoneType in kinds else _ABSENT

    def members(self, model: type[BaseModel], prefix: str = "") -> dict[str, object]:
        found = {
            name: self.value(each.annotation, prefix + name) for name, each in model.model_fields.items()
        }
        return {name: value for name, value in found.items() if value is not _ABSENT}

    def _items(self, item: Any, name: str) -> object:
        if name in self.fields:
            given = [_scalar(_kinds(item)[0], text.strip()) for text in self.fields[name] if text.strip()]
            return given if given or self.blanks_clear else _ABSENT
        found = [self.value(item, f"{name}.{index}") for index in indexes(self.fields, name)]
        if NoneType in _kinds(item):
            return [None if each is _ABSENT else each for each in found] or _ABSENT
        return [each for each in found if each is not _ABSENT] or _ABSENT


def read(model: type[Model], fields: Fields, given: Mapping[str, object], *, blanks_clear: bool) -> Model:
    try:
        return model.model_validate(_Reader(fields, blanks_clear).members(model) | dict(given))
    except ValidationError as error:
        faults = {".".join(map(str, path)): _for_people(cause) for path, cause in faults_of(error)}
        raise FormError(faults) from None


def indexes(fields: Fields, name: str) -> list[int]:
    """The numbers of the rows that are called `name`."""
    pattern = re.compile(rf"{re.escape(name)}\.([0-9]{{1,4}})(\..*)?")
    return sorted({int(found[1]) for each in fields if (found := pattern.fullmatch(each))})


def in_best_unit(seconds: int | None, usual: str = "minutes") -> tuple[int | None, str]:
    if not seconds:
        return seconds, usual
    unit = next(name for name, size in reversed(UNITS_S.items()) if seconds % size == 0)
    return seconds // UNITS_S[unit], unit


def _kinds(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _kinds(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [kind for each in get_args(annotation) for kind in _kinds(each)]
    return [annotation]


def _scalar(kind: Any, text: str, unit_s: int | None = None) -> object:
    """Text that is not of its kind is left for the model to refuse."""
    if kind is bool:
        return {"true": True, "on": True, "false": False}.get(text, text)
    if kind in (int, float):
        with suppress(ValueError):
            # "0,25" has a decimal comma. "1,250" may not, so it is refused.
            written = text if re.search(r"[1-9]\d*,\d{3}$", text) else text.replace(",", ".")
            number = float(written.replace("\N{MINUS SIGN}", "-")) * (unit_s or 1)
            if isfinite(number):
                return round(number) if kind is int and (unit_s or number.is_integer()) else number
    return text


def _for_people(cause: str) -> str:
    return cause.replace("a valid integer", "a whole number").replace("a valid number", "a number")
