"""The API's OpenAPI description, made from the signatures of its operations."""

import asyncio
import re
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from inspect import getdoc, signature
from typing import Any, get_args, get_origin

from aiohttp import web
from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode

from gridshed_vtn.api.http import PageQuery, Problem, answer
from gridshed_vtn.api.operations import KEY_HEADER, Operation, Section, WithStatus
from gridshed_vtn.conventions import LARGEST_UPLOAD_MIB, PREFIX
from gridshed_vtn.routing import LARGEST_BODY_MIB, Access, Route
from gridshed_vtn.services import retries
from gridshed_vtn.services.settlement.sheets import MEDIA_TYPES, Sheet

Json = dict[str, Any]

PATH = "/openapi.json"

_INTRODUCTION = (
    f"Bodies are JSON of at most {LARGEST_BODY_MIB} MiB, and an unknown key is an error. "
    "Lists are paged, and `next` is the address of the following page. Errors are RFC 9457 problems. "
    "`x-roles` lists who may call an operation; a site manager is shown only its own sites."
)
_PROBLEMS = {
    400: "The query or the body cannot be read.",
    401: "The token is missing, wrong, expired or revoked.",
    403: "The user may not do this.",
    404: "There is no such thing, or it is another manager's.",
    409: "The request clashes with what is stored, or somebody has changed that since.",
    413: "The body is too large.",
    422: "The request makes no sense; `detail` says why.",
}
_FILE = {"schema": {"type": "string", "format": "binary"}}
_KEY = {
    "name": KEY_HEADER,
    "in": "header",
    "description": f"A request sent again with this key within {retries.KEPT_FOR.days} days is not redone.",
    "schema": {"type": "string", "minLength": 1, "maxLength": retries.LONGEST_KEY},
}


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def field_is_required(self, field: Any, total: bool) -> bool:
        """An answer has all the fields of a dataclass, defaults or not."""
        answered = self.mode == "serialization" and field["type"] == "dataclass-field"
        return answered or super().field_is_required(field, total)

    def default_schema(self, schema: Any) -> Json:
        """A default that could not be sent only stands for "not given"."""
        found = super().default_schema(schema)
        if found.get("minItems") and found.get("default") == []:
            del found["default"]
        return found

    def normalize_name(self, name: str) -> str:
        """`Page[Thing]` is ThingPage, and where two types share a name, `a.b.things.Kind` is ThingsKind."""
        name = re.sub(r"(?:\w+\.)*(\w+)\.", lambda found: found[1].title().replace("_", ""), name)
        return super().normalize_name(re.sub(r"^Page\[(\w+)\]$", r"\1Page", name))


class _Schemas:
    """The schemas of all the types that operations take and give. They share their components."""

    def __init__(self, operations: Sequence[Operation]) -> None:
        wanted: dict[tuple[Any, JsonSchemaMode], None] = {(Problem, "serialization"): None}
        for operation in operations:
            wanted |= dict.fromkeys(self._types_in(operation))
        self._schemas, shared = TypeAdapter.json_schemas(
            [(kind, mode, TypeAdapter(kind)) for kind, mode in wanted],
            ref_template="#/components/schemas/{model}",
            schema_generator=_Generator,
        )
        self.components: Json = shared["$defs"]
        # A query is described parameter by parameter, so its model is no component.
        queries = {kind for operation in operations for kind in _queries(operation)}
        self.queries = {kind: self.components.pop(self._name_of(kind)) for kind in queries}
        for operation in operations:
            if operation.method == "PATCH":  # what is left out stays as it is
                edit = self.components[self._name_of(operation.parameters["body"].annotation)]
                for field in edit["properties"].values():
                    field.pop("default", None)

    def _name_of(self, kind: Any) -> str:
        return str(self.taken(kind)["$ref"]).rpartition("/")[2]

    @staticmethod
    def _types_in(operation: Operation) -> Iterator[tuple[Any, JsonSchemaMode]]:
        yield from ((kind, "validation") for kind in _queries(operation))
        if body := operation.parameters.get("body"):
            yield body.annotation, "validation"
        if (document := _answered(operation)) and document is not Sheet:
            yield document, "serialization"

    def taken(self, kind: Any) -> Json:
        return self._schemas[kind, "validation"]

    def given(self, kind: Any) -> Json:
        return self._schemas[kind, "serialization"]


def _queries(operation: Operation) -> list[Any]:
    own = [operation.parameters["query"].annotation] if "query" in operation.parameters else []
    return own + ([PageQuery] if "paging" in operation.parameters else [])


def _answered(operation: Operation) -> Any:
    returned = signature(operation.function).return_annotation
    return get_args(returned)[0] if get_origin(returned) is WithStatus else returned


def describe(sections: Sequence[Section]) -> Json:
    schemas = _Schemas([operation for section in sections for operation in section.operations])
    paths: dict[str, Json] = {}
    for section in sections:
        for operation in section.operations:
            described = {"tags": [section.title], **_operation(operation, schemas)}
            paths.setdefault(operation.path, {})[operation.method.lower()] = described
    problem = {"application/problem+json": {"schema": schemas.given(Problem)}}
    problems = {_problem_name(status): cause for status, cause in _PROBLEMS.items()}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Gridshed VTN operator API", "version": "1", "description": _INTRODUCTION},
        "servers": [{"url": PREFIX}],
        "security": [{"token": []}],
        "tags": [{"name": section.title} for section in sections],
        "paths": paths | {PATH: {"get": _own_operation()}},
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {
                name: {"description": cause, "content": problem}
                for name, cause in (problems | {"Failure": "Any other failure."}).items()
            },
            "schemas": schemas.components,
        },
    }


def _operation(operation: Operation, schemas: _Schemas) -> Json:
    document = _answered(operation)
    content: Json = {}
    if document is Sheet:
        content = {"content": dict.fromkeys(operation.media_types or MEDIA_TYPES.values(), _FILE)}
    elif document:
        content = {"content": {"application/json": {"schema": schemas.given(document)}}}
    statuses = operation.statuses if document else (204,)
    successes = {str(each): {"description": HTTPStatus(each).phrase, **content} for each in statuses}
    described = {
        "operationId": operation.function.__name__,
        "summary": getdoc(operation.function),
        **_roles(operation.access),
        "parameters": list(_parameters(operation, schemas)),
        "requestBody": _body(operation, schemas),
        "responses": successes | _problems(_refusals(operation)),
    }
    return {key: value for key, value in described.items() if value}


def _own_operation() -> Json:
    success = {"description": "OK", "content": {"application/json": {"schema": {"type": "object"}}}}
    return {
        "operationId": "describe_api",
        "summary": "Show this description.",
        **_roles(Access.ANY_ROLE),
        "responses": {"200": success} | _problems([401]),
    }


def _roles(access: Access) -> Json:
    return {
        "description": f"Roles: {', '.join(access.roles)}.",
        "x-roles": [each.value for each in access.roles],
    }


def _parameters(operation: Operation, schemas: _Schemas) -> Iterator[Json]:
    for name in re.findall("{(.*?)}", operation.path):
        yield {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
    for query in (schemas.queries[kind] for kind in _queries(operation)):
        for name, schema in query["properties"].items():
            plain = _without_null(schema)
            words = {"description": plain.pop("description")} if "description" in plain else {}
            yield {
                "name": name,
                "in": "query",
                "required": name in query.get("required", ()),
                **words,
                "schema": plain,
            }
    if "key" in operation.parameters:
        yield _KEY


def _without_null(schema: Json) -> Json:
    """A query has no null: the parameter is left out."""
    kinds = [each for each in schema.get("anyOf", ()) if each != {"type": "null"}]
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    return (kinds[0] if len(kinds) == 1 else {"anyOf": kinds} if kinds else {}) | rest


def _body(operation: Operation, schemas: _Schemas) -> Json | None:
    if "upload" in operation.parameters:
        words = f"The file itself, of at most {LARGEST_UPLOAD_MIB} MiB."
        return {"description": words, "required": True, "content": {"application/octet-stream": _FILE}}
    if body := operation.parameters.get("body"):
        content = {"application/json": {"schema": schemas.taken(body.annotation)}}
        return {"required": not operation.body_is_optional, "content": content}
    return None


def _refusals(operation: Operation) -> list[int]:
    has_body = bool({"body", "upload"} & operation.parameters.keys())
    may_happen = {
        400: has_body or bool(_queries(operation)),
        401: True,
        403: operation.access is not Access.ANY_ROLE,
        404: "{" in operation.path,
        409: operation.method != "GET",
        413: has_body,
        422: has_body,
    }
    return [status for status, may in may_happen.items() if may]


def _problem_name(status: int) -> str:
    return f"Problem{status}"


def _problems(statuses: Sequence[int]) -> Json:
    names = {str(status): _problem_name(status) for status in statuses} | {"default": "Failure"}
    return {status: {"$ref": f"#/components/responses/{name}"} for status, name in names.items()}


def route(sections: Sequence[Section]) -> Route:
    described: Json = {}

    async def serve(_: web.Request) -> web.Response:
        if not described:  # made when first asked for, so that the VTN starts quickly
            described.update(await asyncio.to_thread(describe, sections))
        return answer(described)

    return Route("GET", PREFIX + PATH, serve, Access.ANY_ROLE)
