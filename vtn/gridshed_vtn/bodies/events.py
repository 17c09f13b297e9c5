"""Events."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from gridshed.domain.events import SIMPLE, Interval, Signal
from gridshed.domain.signals import SIGNAL_TYPES, STANDARD_SIGNALS
from gridshed.domain.targets import Targets
from gridshed.errors import excerpt
from gridshed.validation import Name, Number, StrictModel, Whole, suggestion
from gridshed_vtn.bodies.fields import DAY_S, Ids, Seconds, Time
from gridshed_vtn.services.repeats import Every, Repetition
from gridshed_vtn.store.events import Audience, Resource


class NewInterval(StrictModel):
    duration_s: Annotated[Whole, Field(ge=0, description="0, in a signal's only interval: until cancelled.")]
    value: Number


class NewSignal(StrictModel):
    name: Annotated[Name, AfterValidator(lambda name: SIMPLE if name == "simple" else name)]
    type: Name
    intervals: Annotated[list[NewInterval], Field(min_length=1, max_length=1000)]

    @model_validator(mode="after")
    def _is_an_openadr_signal(self) -> Self:
        if self.name not in STANDARD_SIGNALS and not re.fullmatch(r"x-\S.*", self.name):
            raise ValueError(
                f"unknown signal {excerpt(self.name)}{suggestion(self.name, list(STANDARD_SIGNALS))}"
            )
        types = list(STANDARD_SIGNALS.get(self.name, SIGNAL_TYPES))
        if self.type not in types:
            raise ValueError(
                f"{self.name} cannot have the type {excerpt(self.type)}{suggestion(self.type, types)}"
            )
        return self

    def to_signal(self) -> Signal:
        return Signal(
            self.name, self.type, tuple(Interval(each.duration_s, each.value) for each in self.intervals)
        )


Signals = Annotated[tuple[NewSignal, ...], Field(min_length=1, max_length=8)]


class NewResource(StrictModel):
    ven_id: Name
    resource_id: Name


class NewTargets(StrictModel):
    """An empty list is refused, because it would mean everyone.

    The VTN sends the event to `ven_ids`, `groups` and `resources`, or without those to the whole program.
    The others go with it, for each VEN to match against its own.
    """

    ven_ids: Ids = ()
    groups: Annotated[Ids, Field(description="Enrolled groups, by id or name.")] = ()
    resources: Annotated[tuple[NewResource, ...], Field(min_length=1, max_length=1000)] = ()
    group_ids: Ids = ()
    group_names: Ids = ()
    resource_ids: Ids = ()
    party_ids: Ids = ()

    def terms(self) -> dict[str, Any]:
        resources = tuple(dict.fromkeys(Resource(each.ven_id, each.resource_id) for each in self.resources))
        return {
            "targets": Targets(**self.model_dump(exclude={"groups", "resources"})),
            "audience": Audience(self.groups, resources),
        }


class _EventTerms(StrictModel):
    start: Time = ""
    signals: Signals = ()
    priority: Annotated[Whole, Field(ge=0, le=1000)] = 1
    ramp_up_s: Seconds = 0
    recovery_s: Seconds = 0
    notification_s: Annotated[Whole, Field(ge=0, le=366 * DAY_S)] | None = None
    start_after_s: Annotated[Whole, Field(ge=0, le=DAY_S)] = 0
    test: StrictBool = False
    response_required: StrictBool = True
    comment: Name | None = None
    targets: NewTargets = NewTargets()

    def terms(self) -> dict[str, Any]:
        """Those that were given, as the fields of an event. The program has defaults for the rest."""
        terms = {name: getattr(self, name) for name in self.model_fields_set & set(_EventTerms.model_fields)}
        terms |= {"signals": [signal.to_signal() for signal in self.signals]} if self.signals else {}
        return terms | (self.targets.terms() if "targets" in terms else {})


SeenModification = Annotated[
    Whole | None,
    Field(description="Refuse unless the event is at this one. Required if another user made the last edit."),
]


class EventEdit(_EventTerms):
    modification_number: SeenModification = None


class NewEvent(_EventTerms):
    """Priority, notice, ramp-up and recovery default to the program's."""

    program: Name
    start: Time
    signals: Signals


class Extension(StrictModel):
    by_s: Annotated[Whole, Field(ge=1, le=366 * DAY_S)]
    modification_number: SeenModification = None


class Repeats(StrictModel):
    start: Annotated[
        Time | None, Field(description="Of the first. By default, when `every` next comes round.")
    ] = None
    every: Every = Every.DAY
    count: Annotated[Whole, Field(ge=1, le=100)] = 1
    test: Annotated[StrictBool | None, Field(description="By default, as the original.")] = None

    def to_repetition(self) -> Repetition:
        return Repetition(start=self.start, every=self.every, count=self.count, test=self.test)
