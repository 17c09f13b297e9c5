"""Checks an answer of the operator API against its OpenAPI description."""

import re
from functools import cache

from jsonschema import Draft202012Validator
from jsonschema.exceptions import best_match

from gridshed_vtn.api import openapi
from gridshed_vtn.api.operations import Section
from gridshed_vtn.api.routes import SECTIONS

MOST_ITEMS = 100  # of a long list, the first and the last so many are checked

_OPERATIONS = {(each.method, each.path): each for section in SECTIONS for each in section.operations}
_PATTERNS = {key: re.compile(re.sub("{.*?}", "[^/]+", key[1])) for key in _OPERATIONS}


def check(method, path, status, content_type, document):
    path = path.partition("?")[0]
    found = (key for key, pattern in _PATTERNS.items() if key[0] == method and pattern.fullmatch(path))
    method, path = min(found, key=lambda key: key[1].count("{"), default=("GET", openapi.PATH))
    validator = _validator(method, path, status, content_type if document is not None else None)
    if isinstance(document, dict) and len(items := document.get("items", ())) > 2 * MOST_ITEMS:
        document = document | {"items": items[:MOST_ITEMS] + items[-MOST_ITEMS:]}
    fault = best_match(validator.iter_errors(document))
    assert not fault, f"{method} {path} breaks its OpenAPI description at {fault.json_path}: {fault.message}"


@cache
def _validator(method, path, status, content_type):
    """Only this operation is described, which is quicker than describing them all."""
    operations = [_OPERATIONS[method, path]] if (method, path) in _OPERATIONS else []
    described = openapi.describe([Section("", operations)])
    components, responses = described["components"], described["paths"][path][method.lower()]["responses"]
    assert status >= 400 or str(status) in responses, f"{method} {path} does not declare the status {status}"
    response = responses.get(str(status), responses["default"])
    if "$ref" in response:
        response = components["responses"][response["$ref"].rpartition("/")[2]]
    content = response.get("content", {None: {"schema": {"type": "null"}}})
    assert content_type in content, f"{method} {path} does not declare {content_type} for {status}"
    for schema in components["schemas"].values():
        if "properties" in schema:  # clients must allow for new fields, but we must describe them all
            schema.setdefault("additionalProperties", False)
    schema = content[content_type]["schema"] | {"components": components}
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)
