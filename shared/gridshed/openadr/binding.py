"""Describes XML by dataclasses, so that reading, writing and checking follow from one statement.

    class Window(Structure):
        start: Annotated[datetime | None, At("xcal:dtstart?/xcal:date-time")] = None
        ven_ids: Annotated[tuple[str, ...], At("ei:venID*")] = ()

Fields are in the schema's order, and neighbours whose paths begin alike share those elements. Each step says
how often it occurs: once, or `?`, `*` or `+`. A step with `@` is an attribute. A last step with no name is a
choice among the field's structures, each named by its `tag`.
"""

from dataclasses import MISSING, dataclass, field, fields
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from functools import cached_property
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Self, dataclass_transform, get_args, get_origin, get_type_hints

from gridshed.openadr import lexical, times
from gridshed.openadr.lexical import Spelling
from gridshed.openadr.namespaces import NAMESPACES as NAMESPACES
from gridshed.openadr.namespaces import Element as Element
from gridshed.openadr.namespaces import local_name, qualified
from gridshed.openadr.open_content import Grammar
from gridshed.openadr.profiles import Profile

# Where a decoded structure keeps, by slot, the texts that its fields cannot say: padding, an element that
# was there but empty, `P1M`, nanoseconds. It is no field, so equality ignores it and `replace` drops it.
VERBATIM = "_verbatim"

_SPELLINGS: dict[type, Spelling] = {
    str: lexical.TEXT,
    bool: lexical.BOOLEAN,
    int: lexical.COUNT,
    float: lexical.FLOAT,
    Decimal: lexical.DECIMAL,
    datetime: times.TIME,
    timedelta: times.DURATION,
}


@dataclass(frozen=True)
class At:
    """Where a field is, below its structure's element, and how it is spelt if its type does not say."""

    path: str
    content: Spelling | Grammar | None = None
    dispensable: bool = False  # the schema wants it, but the field's default will do for a peer that omits it


@dataclass(frozen=True)
class In20a(At):
    """Follows a field's `At` where 2.0a differs."""


NOT_IN_20A = In20a("")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
class Structure:
    """Subclasses are frozen, keyword-only dataclasses. A `cached_property` may be described like a field."""

    tag: ClassVar[str]
    either: ClassVar[tuple[str, ...]] = ()  # fields of which exactly one has a value
    extensible: ClassVar[bool] = True  # whether a stranger's element in it can be passed over safely
    _defaults: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        described = fields(dataclass(frozen=True, kw_only=True)(cls))  # type: ignore[arg-type]
        cls._defaults = {each.name: each.default for each in described if each.default is not MISSING}

    @classmethod
    def assemble(cls, values: dict[str, Any]) -> Self:
        """From what was read, by the names described. A frozen `__init__` would take longer than reading."""
        built = object.__new__(cls)
        object.__setattr__(built, "__dict__", cls._defaults | values)
        return built


@dataclass(eq=False, slots=True)
class Slot:
    """One place in an element's content: a field, or an element that only wraps fields."""

    path: str
    kinds: "dict[str, Layout | Spelling | Grammar]"  # by tag
    required: bool
    repeats: bool
    name: str = ""  # the field's; none for a wrapper
    plural: bool = False  # the field is a tuple
    nullable: bool = False  # the field can do without a value, so empty text is none (rule 46)
    dispensable: bool = False
    bit: int = 0  # rises with its place

    @property
    def label(self) -> str:
        names = [local_name(tag) for tag in self.kinds]
        return " or ".join(names) if len(names) < 4 else f"{self.name} that OpenADR defines"


@dataclass(eq=False, slots=True)
class Layout:
    """What one element holds."""

    structure: type[Structure] | None = None  # none for a wrapper
    extensible: bool = True
    slots: list[Slot] = field(default_factory=list)
    attributes: dict[str, Slot] = field(default_factory=dict)
    children: "dict[object, tuple[Slot, Layout | Spelling | Grammar]]" = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)  # of the children, by local name
    required: int = 0  # the bits of the slots that must be filled
    names: list[str] = field(default_factory=list)  # of every field within
    excluded: list[str] = field(default_factory=list)  # fields that the profile has no place for
    sole: tuple[str, str, Spelling] | None = None  # if it only wraps one value: its tag, field and spelling

    def add(self, slot: Slot) -> None:
        slot.bit = 1 << len(self.slots)
        self.slots.append(slot)
        self.tags |= {local_name(tag): tag for tag in slot.kinds}
        self.required |= slot.bit * slot.required
        self.children |= {tag: (slot, kind) for tag, kind in slot.kinds.items()}
        tag, (_, kind) = next(iter(self.children.items()))
        wraps_one = not self.structure and len(self.children) == 1 and not slot.plural
        self.sole = (str(tag), slot.name, kind) if wraps_one and isinstance(kind, Spelling) else None


_LAYOUTS: dict[tuple[type, Profile], Layout] = {}


def layout_of(structure: type[Structure], profile: Profile) -> Layout:
    if (structure, profile) not in _LAYOUTS:
        _LAYOUTS[structure, profile] = _lay_out(structure, profile)
    return _LAYOUTS[structure, profile]


def _lay_out(structure: type[Structure], profile: Profile) -> Layout:
    layout = Layout(structure, structure.extensible)
    for name, hint in _described(structure).items():
        kind, *places = get_args(hint)
        at = places[-1] if profile is Profile.A else places[0]
        if at is NOT_IN_20A:
            layout.excluded.append(name)
        else:
            _place(layout, name, kind, at, profile)
    return layout


def _described(structure: Any) -> dict[str, Any]:
    hints = get_type_hints(structure, include_extras=True)
    described = {each.name: hints[each.name] for each in fields(structure)}
    for name, member in vars(structure).items():
        if isinstance(member, cached_property):
            described[name] = get_type_hints(member.func, include_extras=True)["return"]
    return {name: hint for name, hint in described.items() if get_origin(hint) is Annotated}


def _place(layout: Layout, name: str, kind: Any, at: At, profile: Profile) -> None:
    *parents, last = at.path.split("/")
    for depth, step in enumerate(parents, 1):
        path, tag = "/".join(parents[:depth]), qualified(step.rstrip("?"), profile)
        if tag not in layout.children:
            layout.add(Slot(path, {tag: Layout()}, not step.endswith("?"), repeats=False, dispensable=True))
        layout.names.append(name)
        wrapper, inner = layout.children[tag]
        assert isinstance(inner, Layout)
        wrapper.dispensable &= at.dispensable
        layout = inner
    layout.names.append(name)
    slot = _field_slot(name, kind, at, last, profile)
    if last.startswith("@"):
        layout.attributes |= dict.fromkeys(slot.kinds, slot)
    else:
        layout.add(slot)


def _field_slot(name: str, kind: Any, at: At, step: str, profile: Profile) -> Slot:
    if plural := get_origin(kind) is tuple and at.content is not lexical.FLOATS:
        kind = get_args(kind)[0]
    options = list(get_args(kind)) if type(kind) is UnionType else [kind]
    nullable = plural or NoneType in options
    options = [option for option in options if option is not NoneType]
    tag = step.strip("@?*+")
    named = {tag: options[0]} if tag else {option.tag: option for option in options}
    return Slot(
        path=at.path,
        kinds={qualified(tag, profile): at.content or _content(each, profile) for tag, each in named.items()},
        required=not step.endswith(("?", "*")),
        repeats=step.endswith(("*", "+")),
        name=name,
        plural=plural,
        nullable=nullable,
        dispensable=at.dispensable,
    )


def _content(kind: type, profile: Profile) -> Layout | Spelling:
    if issubclass(kind, Structure):
        return layout_of(kind, profile)
    return lexical.one_of(kind) if issubclass(kind, StrEnum) else _SPELLINGS[kind]
