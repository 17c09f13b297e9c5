"""VENs and their enrolment."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from gridshed.security.certificates import parse_fingerprint
from gridshed.validation import Name, StrictModel
from gridshed_vtn.bodies.fields import Programs, Version, checked_by
from gridshed_vtn.services.enrolment import MOST_RESOURCES, Wish
from gridshed_vtn.services.push_policy import plain_url
from gridshed_vtn.store.vens import SETTINGS

Fingerprint = Annotated[Name, checked_by(parse_fingerprint)]


Groups = Annotated[
    tuple[Name, ...], Field(max_length=100, description="Ids or names. Those that do not exist are made.")
]
Resources = Annotated[tuple[Name, ...], Field(max_length=MOST_RESOURCES)]


class Enrolment(StrictModel):
    programs: Annotated[list[Name], Field(max_length=100)]


class NewResources(StrictModel):
    resources: Resources


class Memberships(StrictModel):
    groups: Groups


class Approval(StrictModel):
    programs: Programs = ()


class VenSettings(StrictModel):
    profile: Literal["2.0a", "2.0b"] = "2.0b"
    fingerprint: Fingerprint | None = None
    signer_fingerprint: Fingerprint | None = None
    push_url: Annotated[str, checked_by(lambda text: str(plain_url(text)))] | None = None
    log_messages: StrictBool = False

    def settings(self) -> dict[str, Any]:
        """Those that were given."""
        return self.model_dump(include=self.model_fields_set & set(SETTINGS))


class VenEdit(VenSettings):
    name: Name | None = None
    version: Version = None

    def settings(self) -> dict[str, Any]:
        return super().settings() | ({"name": self.name} if self.name else {})


class _Enrollee(VenSettings):
    ven_id: Name | None = None
    programs: Programs = ()
    groups: Groups = ()
    resources: Resources = ()


class VenRow(_Enrollee):
    """In a file, the id alone will do."""

    name: Name | None = None


class NewVen(_Enrollee):
    name: Name

    def to_wish(self) -> Wish:
        return Wish(self.name, self.ven_id, self.programs, self.groups, self.resources, self.settings())


class RegistrationCancellation(StrictModel):
    at_once: StrictBool = False
