"""Users, passwords and tokens."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StrictBool

from gridshed.validation import Name, StrictModel
from gridshed_vtn.bodies.fields import UtcMoment, Version
from gridshed_vtn.services import passwords
from gridshed_vtn.services.actors import Role
from gridshed_vtn.services.users import MOST_SITES


def _user_name(text: str) -> str:
    if not re.fullmatch(r"[^\W_]( ?[\w.@+'-])*", text) or len(text) > 100:
        raise ValueError(
            "should start with a letter or digit, and have up to 100 of those, single spaces and . _ - + @ '"
        )
    return text


UserName = Annotated[Name, AfterValidator(_user_name), Field(description="Upper and lower case are alike.")]
Password = Annotated[
    str,
    Field(
        description=f"{passwords.SHORTEST} to {passwords.LONGEST} characters.",
        json_schema_extra={"format": "password"},
    ),
]


class _UserTerms(StrictModel):
    role: Role = Role.READ_ONLY
    sites: Annotated[
        tuple[Name, ...], Field(max_length=MOST_SITES, description="A site manager's VENs, by id or name.")
    ] = ()
    disabled: StrictBool = False

    def terms(self) -> dict[str, Any]:
        """Those that were given."""
        return self.model_dump(include=self.model_fields_set & set(_UserTerms.model_fields))


class UserEdit(_UserTerms):
    """Only what is given changes. `sites` replaces all of them."""

    version: Version = None


class NewUser(_UserTerms):
    """Without a password, the user can only use tokens."""

    name: UserName
    role: Role
    password: Password | None = None


class NewPassword(StrictModel):
    password: Password


class PasswordChange(NewPassword):
    old_password: str


class NewToken(StrictModel):
    name: Annotated[Name, Field(description="What it is for. The audit log shows it.")]
    expires_at: UtcMoment | None = None
    user: Annotated[Name | None, Field(description="An administrator may name another user.")] = None
