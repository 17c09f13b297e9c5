"""Groups and their members."""

from typing import Annotated

from pydantic import Field

from gridshed.validation import Name, StrictModel

Vens = Annotated[tuple[Name, ...], Field(max_length=50_000, description="Ids or names.")]


class GroupName(StrictModel):
    name: Name


class NewGroup(GroupName):
    vens: Vens = ()


class Members(StrictModel):
    vens: Vens
