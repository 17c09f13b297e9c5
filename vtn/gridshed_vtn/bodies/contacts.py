"""Contacts."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridshed.validation import Name, StrictModel
from gridshed_vtn.bodies.fields import Version, checked_by
from gridshed_vtn.services.notices.addresses import LONGEST_URL, mail_address
from gridshed_vtn.store.contacts import Channel, Topic

Topics = Annotated[tuple[Topic, ...], Field(max_length=50)]


class NewContact(StrictModel):
    """It has either `email` or `url`."""

    email: Annotated[str, Field(max_length=500), checked_by(mail_address)] | None = None
    url: Annotated[str | None, Field(max_length=LONGEST_URL, description="Of a webhook.")] = None
    ven_id: Annotated[Name | None, Field(description="Without it, the whole fleet.")] = None
    topics: Annotated[Topics, Field(min_length=1)] = tuple(Topic)

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if bool(self.email) == bool(self.url):
            raise ValueError("give either an e-mail address or a webhook's URL")
        return self

    @property
    def channel(self) -> Channel:
        return Channel.EMAIL if self.email else Channel.WEBHOOK

    @property
    def address(self) -> str:
        return (self.email or self.url or "").strip()


class ContactChange(StrictModel):
    topics: Annotated[Topics, Field(description="With none, the contact is sent nothing.")]
    version: Version = None
