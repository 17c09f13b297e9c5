"""VENs and their enrolment."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from gridshed.security.certificates import parse_fingerprint
from gridshed.validation import Name, StrictModel
from gridshed_vtn.bodies.fields import Programs, checked_by
from gridshed_vtn.services.push_policy import plain_url

Fingerprint = Annotated[Name, checked_by(parse_fingerprint)]


class Enrolment(StrictModel):
    programs: Annotated[list[Name], Field(max_length=100)]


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
        return self.model_dump(include=self.model_fields_set & set(VenSettings.model_fields))


class NewVen(VenSettings):
    name: Name
    programs: Programs = ()
    ven_id: Name | None = None


class RegistrationCancellation(StrictModel):
    at_once: StrictBool = False
