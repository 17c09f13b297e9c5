"""Price feeds and due times."""

from typing import Annotated

from pydantic import Field

from gridshed.validation import Name, StrictModel
from gridshed_vtn.bodies.fields import Version
from gridshed_vtn.bodies.prices import ReadOptions
from gridshed_vtn.bodies.programs import TimeOfDay
from gridshed_vtn.services.feeds import Wish

_ONE_LINE = r"^[^\x00-\x1f\x7f]*$"


class NewDueTime(StrictModel):
    due_by: Annotated[TimeOfDay | None, Field(description="HH:MM on the day before; null for never late.")]


class NewFeed(ReadOptions):
    """With neither `folder` nor `url`, the feed keeps the one that it has."""

    folder: Annotated[str, Field(max_length=1000, pattern=_ONE_LINE)] | None = None
    url: Annotated[
        Annotated[str, Field(max_length=2000, pattern=_ONE_LINE)] | None,
        Field(repr=False, description="May hold {date}, {start} and {end}. Only its server is ever shown."),
    ] = None
    pattern: Annotated[Name, Field(description="Which of the folder's files to read.")] = "*"
    try_from: TimeOfDay = "09:00"
    due_by: Annotated[TimeOfDay | None, Field(description="By default the program's, or else 15:00.")] = None
    version: Version = None

    def to_wish(self) -> Wish:
        return Wish(
            folder=self.folder and self.folder.strip(),
            url=self.url and self.url.strip(),
            pattern=self.pattern,
            options=self.to_options(),
            try_from=self.try_from,
            due_by=self.due_by,
            seen_version=self.version,
        )
