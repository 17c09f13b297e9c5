import json
import re

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from gridshed_vtn.api.openapi import describe
from gridshed_vtn.api.routes import SECTIONS
from tests.support import contract
from tests.support.vtn import event_body


@pytest.fixture(scope="module")
def described():
    return json.loads(json.dumps(describe(SECTIONS)))


def test_the_description_is_valid_openapi(described):
    assert [error.message for error in OpenAPIV31SpecValidator(described).iter_errors()] == []


async def test_it_is_served_and_has_exactly_the_routes_of_the_app(vtn, described):
    assert await (await vtn.api_as("site_manager")).api("GET", "/openapi.json") == described
    routes = {(route.method, route.resource.canonical) for route in vtn.app.router.routes()}
    assert {
        (method.upper(), f"/api/v1{path}") for path, item in described["paths"].items() for method in item
    } == {(method, path) for method, path in routes if path.startswith("/api/") and method != "HEAD"}


def test_every_operation_has_a_summary_of_one_line(described):
    summaries = {
        each["operationId"]: each.get("summary", "")
        for item in described["paths"].values()
        for each in item.values()
    }
    assert [name for name, summary in summaries.items() if not re.fullmatch(r"[A-Z].+\.", summary)] == []


def test_requests_are_described(described):
    def parameters(path, method):
        return {
            each["name"]: each.get("required", False)
            for each in described["paths"][path][method]["parameters"]
        }

    assert parameters("/events", "post") == {"Idempotency-Key": False}
    assert parameters("/vens/{ven_id}/schedule", "get") == {
        "ven_id": True,
        "date": True,
        "offset": False,
        "limit": False,
    }
    assert list(described["paths"]["/vens/import"]["post"]["requestBody"]["content"]) == [
        "application/octet-stream"
    ]
    # A generated client that sent an edit's defaults would demote the user.
    assert "default" not in described["components"]["schemas"]["UserEdit"]["properties"]["role"]


@pytest.mark.parametrize(
    ("path", "method", "body"),
    [
        ("/programs", "post", {"name": "Peak", "time_zone": "UTC"}),
        ("/vens", "post", {"name": "office", "programs": ["p"]}),
        ("/events", "post", event_body("p", 1, 2, ramp_up_s=60)),
        ("/vens/{ven_id}/thresholds", "put", {"program": "p", "moderate": 0.1, "high": [None] + [0.2] * 23}),
        (
            "/programs/{program_id}/prices",
            "post",
            {"start": "2026-07-15T00:00", "interval_s": 3600, "prices": [-0.1]},
        ),
    ],
)
def test_usual_bodies_fit_their_schemas_and_a_stray_key_does_not(described, path, method, body):
    schema = described["paths"][path][method]["requestBody"]["content"]["application/json"]["schema"]
    validator = Draft202012Validator(schema | {"components": described["components"]})
    validator.validate(body)
    assert not validator.is_valid(body | {"colour": "red"})


@pytest.mark.parametrize(
    ("status", "change", "cause"),
    [
        (200, {"role": "boss"}, "is not one of"),
        (200, {"password_hash": "x"}, "Additional properties"),
        (200, {"last_login_at": "2026-07-15T12:00:00"}, "date-time"),
        (201, {}, "does not declare the status"),
        (404, {}, "does not declare application/json"),
    ],
)
async def test_the_test_client_notices_an_answer_that_drifts(vtn, status, change, cause):
    me = await vtn.api("GET", "/me")
    with pytest.raises(AssertionError, match=cause):
        contract.check("GET", "/me", status, "application/json", me | change)
