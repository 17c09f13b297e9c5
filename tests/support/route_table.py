"""Who may call each route, and a request that it must accept. None of it is read from the routes.

A `{name}` in a path, query or body is filled from `TwoSites.ids`.
"""

from typing import NamedTuple

from tests.support.homes import HOME_FILE
from tests.support.values import at
from tests.support.vtn import PASSWORD, event_body

ADMIN = {"administrator"}
OPERATORS = ADMIN | {"operator"}
STAFF = OPERATORS | {"read_only"}
SITE_KEEPERS = OPERATORS | {"site_manager"}
ALL = STAFF | {"site_manager"}


class Rule(NamedTuple):
    roles: set
    body: dict | bytes | None = None
    query: dict = {}  # noqa: RUF012
    ids: dict = {}  # noqa: RUF012
    only_looks: bool = False  # a POST that changes nothing


def gets(roles, paths):
    return {f"GET {path}": Rule(roles) for path in paths.split()}


OPEN = {
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",  # it has a guard of its own, which test_monitoring.py tries
    "GET /login",
    "POST /login",
    "GET /static/{name}",
    "* /OpenADR2/Simple/2.0b/{service}",
    "* /OpenADR2/Simple/{service}",
}
# All that a read-only user can change.
OWN_ACCOUNT = {
    "PUT /api/v1/me/password",
    "POST /api/v1/tokens",
    "DELETE /api/v1/tokens/{token_id}",
    "POST /account/password",
    "POST /account/tokens",
    "POST /tokens/{token_id}/revoke",
    "POST /logout",
}

EVENT = event_body("{program_id}", 1, start=at(72))
IN_PROGRAM = {"program": "{program_id}"}
SPARE = {"ven_id": "{spare_ven_id}"}
NEW_PASSWORD = "plum tractor evening"
TWICE = {"password": NEW_PASSWORD, "again": NEW_PASSWORD}
PRICE_FILE = b"start,USD/kWh\n2026-07-20T00:00Z,0.1\n2026-07-20T01:00Z,0.2\n"
METER_FILE = b"start,kW\n2026-07-01T00:00Z,10\n2026-07-01T01:00Z,12\n"
SETTLED = ("/events/{event_id}", "/programs/{program_id}")
DAYS = {"first_day": "2026-07-01", "last_day": "2026-07-31"}
PAST_DAYS, PAST = DAYS | {"last_day": "2026-07-14"}, {"event_id": "{past_event_id}"}
VEN_FILE = b"name\nnew site\n"
PLAN = IN_PROGRAM | {"start": "2026-07-20T14:00", "rows.0.duration_s": 3600, "rows.0.mode": 1}
SEEN, LATER = {"modification_number": 0}, {"event_id": "{other_event_id}"}
GRID = {"strategy": "simple", "moderate": "0.15", "high": "0.25", "version": 1}

CAPS = {"caps": {"moderate": {"daily_hours": 1}, "high": {"daily_hours": 1}}}
CAP_BOXES = {"caps.moderate.daily_hours": 1, "caps.high.daily_hours": 1}
PLANNED = {"program": "{planned_program_id}"}

KEEPERS = ADMIN | {"site_manager"}
OWNER, BUILDING = "/portfolio/organisations/{organisation_id}", "/portfolio/buildings/{building_id}"
STATION, UPLOAD = "/portfolio/stations/{station_id}", "/portfolio/uploads/{upload_id}"
NEW_OWNER, EMPTY = {"name": "New", "time_zone": "UTC"}, {"organisation_id": "{empty_organisation_id}"}
IN_OURS, BILL = (
    {"organisation": "{organisation_id}"},
    {"first_day": "2026-01-01", "last_day": "2026-01-31", "kwh": 5},
)
WEATHER_FILE = b"time,temp_f\n2026-07-01T00:00Z,70\n2026-07-01T01:00Z,71\n"
OF_A_BUILDING = {"kind": "readings", "building": "{building_id}"}

MARKET, PARTY = "/markets/{program_id}", "/markets/{program_id}/parties/{party}"
TENDER = {"side": "buy", "length": "hour", "start": "2026-07-16T03:00", "kw": 1, "price": "0.01"}
ACCEPTANCE = {"tender": "{providers_tender_id}", "kw": 1}

HOMES = "/programs/{program_id}/homes"

_API = {
    **gets(STAFF, HOMES),
    f"POST {HOMES}": Rule(OPERATORS, HOME_FILE, {"name": "New"}),
    f"DELETE {HOMES}/{{home_id}}": Rule(OPERATORS),
    "GET /programs/{program_id}/opportunity": Rule(STAFF, query={"start": "2026-07-16T17:00"}),
    **gets(ALL, f"/markets {MARKET} {MARKET}/tenders {MARKET}/indications {MARKET}/parties {PARTY}"),
    **gets(ALL, f"{PARTY}/transactions {PARTY}/holdings {PARTY}/positions {PARTY}/statement"),
    f"PUT {MARKET}": Rule(OPERATORS, {"spread": "0.001"}),
    f"POST {MARKET}/rounds": Rule(OPERATORS),
    f"PUT {PARTY}": Rule(OPERATORS, {"credit_limit": 5}),
    f"POST {PARTY}/payments": Rule(OPERATORS, {"amount": 5}),
    f"POST {PARTY}/tenders": Rule(SITE_KEEPERS, {"tenders": [TENDER]}),
    f"DELETE {PARTY}/tenders/{{tender_id}}": Rule(SITE_KEEPERS),
    f"POST {PARTY}/indications": Rule(
        SITE_KEEPERS, {"indications": [{"subject": "usage", "length": "day", "start": "2026-07-16", "kw": 9}]}
    ),
    f"POST {PARTY}/transactions": Rule(SITE_KEEPERS, {"acceptances": [ACCEPTANCE]}),
    f"POST {PARTY}/exercises": Rule(SITE_KEEPERS, {"option": "{option_id}"}),
    f"POST {PARTY}/deliveries": Rule(SITE_KEEPERS, {"readings": [{"start": "2026-07-15T12:00", "kwh": 3}]}),
    **gets(ALL, "/portfolio/organisations /portfolio/stations /portfolio/buildings /portfolio/uploads"),
    **gets(ALL, f"/portfolio/export {UPLOAD}/file {BUILDING} {BUILDING}/analysis {BUILDING}/hours"),
    **gets(ALL, f"{BUILDING}/peers {BUILDING}/recommendations {BUILDING}/bills {BUILDING}/export"),
    "POST /portfolio/organisations": Rule(ADMIN, NEW_OWNER),
    f"PATCH {OWNER}": Rule(ADMIN, {"name": "Renamed"}),
    f"DELETE {OWNER}": Rule(ADMIN, ids=EMPTY),
    f"POST {OWNER}/uploads": Rule(KEEPERS, METER_FILE, OF_A_BUILDING),
    f"DELETE {UPLOAD}": Rule(KEEPERS),
    "POST /portfolio/buildings": Rule(KEEPERS, IN_OURS | {"name": "New", "ven_id": "{ven_id}"}),
    f"PATCH {BUILDING}": Rule(KEEPERS, {"ven_id": "{ven_id}"}),
    f"DELETE {BUILDING}": Rule(KEEPERS),
    f"POST {BUILDING}/bills": Rule(KEEPERS, {"bills": [BILL]}),
    f"POST {BUILDING}/readings": Rule(KEEPERS, {"start": "2026-07-01", "interval_s": 3600, "kwh": [1, 2]}),
    "POST /portfolio/stations": Rule(ADMIN, {"name": "New"}),
    f"POST {STATION}/weather": Rule(ADMIN, WEATHER_FILE, {"time_zone": "UTC"}),
    f"DELETE {STATION}": Rule(ADMIN),
    **gets(STAFF, "/nodes"),
    **gets(ALL, "/vens/{ven_id}/plan"),
    "GET /vens/{ven_id}/plan/days": Rule(ALL, query=PLANNED),
    "GET /vens/{ven_id}/plan/tariff": Rule(ALL, query=PLANNED),
    "GET /programs/{program_id}/plans": Rule(
        ALL, query={"date": "2026-07-16"}, ids={"program_id": "{planned_program_id}"}
    ),
    "PUT /vens/{ven_id}/plan": Rule(SITE_KEEPERS, IN_PROGRAM | CAPS | {"tariff": "nypa-sc69"}),
    "DELETE /vens/{ven_id}/plan": Rule(SITE_KEEPERS, query=PLANNED),
    **gets(ALL, "/openapi.json /me /tokens /alerts /programs /programs/{program_id}"),
    **gets(ALL, "/programs/{program_id}/prices /programs/{program_id}/prices/due"),
    **gets(ALL, "/programs/{program_id}/thresholds /vens /vens/{ven_id} /vens/{ven_id}/queue"),
    **gets(ALL, "/vens/{ven_id}/messages /vens/{ven_id}/events /vens/{ven_id}/thresholds"),
    **gets(ALL, "/vens/{ven_id}/opt-outs /vens/{ven_id}/opts /vens/{ven_id}/reports"),
    **gets(ALL, "/vens/{ven_id}/report-requests /events /events/{event_id} /events/{event_id}/recipients"),
    **gets(ALL, "/events/{event_id}/responses /events/{event_id}/results"),
    **gets(ALL, "/contacts /contacts/{contact_id} /notices /notices/{notice_id}"),
    "GET /vens/{ven_id}/schedule": Rule(ALL, query={"date": "2026-07-15"}),
    "GET /vens/{ven_id}/rollups": Rule(ALL, query={"start": "2026-07-15", "end": "2026-07-16"}),
    "GET /telemetry": Rule(STAFF),
    "PUT /telemetry/retention": Rule(ADMIN, {"readings_days": 30}),
    "GET /vens/{ven_id}/readings": Rule(ALL, query={"start": "2026-07-15", "end": "2026-07-16"}),
    **gets(ALL, "/events/{event_id}/results/{ven_id} /programs/{program_id}/settlement/rules"),
    **gets(
        ALL,
        " ".join(
            f"{of}/settlement{part}" for of in SETTLED for part in ("", "/lines", "/sheet", "/adjustments")
        ),
    ),
    **gets(ALL, "/vens/{ven_id}/measurement /vens/{ven_id}/settlements /vens/{ven_id}/capacity"),
    **gets(ALL, "/vens/{ven_id}/history"),
    "POST /events/{event_id}/settlement/recalculate": Rule(OPERATORS),
    "POST /programs/{program_id}/settlement/recalculate": Rule(OPERATORS, DAYS),
    "POST /events/{event_id}/settlement/close": Rule(OPERATORS, ids=PAST),
    "POST /programs/{program_id}/settlement/close": Rule(OPERATORS, PAST_DAYS),
    "PATCH /programs/{program_id}/settlement/rules": Rule(OPERATORS, {"method": "slope"}),
    "POST /alerts/{alert_id}/dismiss": Rule(OPERATORS),
    "PATCH /vens/{ven_id}/measurement": Rule(OPERATORS, {"floor_area_sq_ft": 1000}),
    "POST /vens/{ven_id}/history": Rule(OPERATORS, METER_FILE),
    "DELETE /vens/{ven_id}/history/{import_id}": Rule(OPERATORS),
    **gets(STAFF, "/applicants /groups /groups/{group_id} /audit"),
    **gets(ADMIN, "/users /users/{user_name} /feeds"),
    **gets(ADMIN, "/programs/{program_id}/feed /programs/{program_id}/feed/files"),
    "POST /programs": Rule(OPERATORS, {"name": "New", "time_zone": "UTC"}),
    "PATCH /programs/{program_id}": Rule(OPERATORS, {"name": "Renamed"}),
    "POST /vens": Rule(OPERATORS, {"name": "New"}),
    "POST /vens/import": Rule(OPERATORS, VEN_FILE),
    "PATCH /vens/{ven_id}": Rule(OPERATORS, {"log_messages": False}),
    "DELETE /vens/{ven_id}": Rule(OPERATORS, ids={"ven_id": "{idle_ven_id}"}),
    "POST /vens/{ven_id}/programs": Rule(OPERATORS, {"programs": ["{program_id}"]}, ids=SPARE),
    "DELETE /vens/{ven_id}/programs/{program_id}": Rule(OPERATORS),
    "POST /vens/{ven_id}/resources": Rule(OPERATORS, {"resources": ["fan"]}),
    "DELETE /vens/{ven_id}/resources/{resource_id}": Rule(OPERATORS, ids={"resource_id": "pump"}),
    "POST /vens/{ven_id}/reregister": Rule(OPERATORS),
    "POST /vens/{ven_id}/cancel-registration": Rule(OPERATORS),
    "POST /applicants/{applicant_id}/approve": Rule(OPERATORS),
    "DELETE /applicants/{applicant_id}": Rule(OPERATORS),
    "POST /groups": Rule(OPERATORS, {"name": "New"}),
    "PATCH /groups/{group_id}": Rule(OPERATORS, {"name": "Renamed"}),
    "DELETE /groups/{group_id}": Rule(OPERATORS, ids={"group_id": "everybody"}),
    "POST /groups/{group_id}/members": Rule(OPERATORS, {"vens": ["{spare_ven_id}"]}),
    "POST /groups/{group_id}/members/remove": Rule(OPERATORS, {"vens": ["{ven_id}"]}),
    "POST /events": Rule(OPERATORS, EVENT),
    "POST /events/preview": Rule(OPERATORS, EVENT, only_looks=True),
    "PATCH /events/{event_id}": Rule(OPERATORS, {"comment": "New"}),
    "POST /events/{event_id}/extend": Rule(OPERATORS, {"by_s": 60}),
    "POST /events/{event_id}/repeat": Rule(OPERATORS, {"start": EVENT["start"]}),
    "POST /events/{event_id}/cancel": Rule(OPERATORS),
    "POST /programs/{program_id}/prices": Rule(
        OPERATORS, {"start": "2026-07-20", "interval_s": 3600, "prices": [1]}
    ),
    "POST /programs/{program_id}/prices/import": Rule(OPERATORS, PRICE_FILE),
    "PUT /programs/{program_id}/prices/due": Rule(OPERATORS, {"due_by": "16:00"}),
    "PUT /programs/{program_id}/feed": Rule(ADMIN, {"folder": "{folder}", "pattern": "*.csv"}),
    "DELETE /programs/{program_id}/feed": Rule(ADMIN),
    "POST /programs/{program_id}/feed/fetch": Rule(ADMIN),
    "PUT /programs/{program_id}/thresholds": Rule(OPERATORS, {"moderate": 0.15, "high": 0.25}),
    "DELETE /programs/{program_id}/thresholds": Rule(OPERATORS),
    "POST /programs/{program_id}/thresholds/trial": Rule(ALL, {"moderate": 0.15}, only_looks=True),
    "PUT /vens/{ven_id}/thresholds": Rule(SITE_KEEPERS, IN_PROGRAM | {"moderate": 0.15, "high": 0.25}),
    "DELETE /vens/{ven_id}/thresholds": Rule(SITE_KEEPERS, query=IN_PROGRAM),
    "POST /vens/{ven_id}/opt-outs": Rule(SITE_KEEPERS, {"event": "{event_id}"}),
    "POST /vens/{ven_id}/opt-outs/{opt_out_id}/withdraw": Rule(SITE_KEEPERS),
    "POST /vens/{ven_id}/reports/refresh": Rule(OPERATORS),
    "POST /vens/{ven_id}/report-requests": Rule(OPERATORS, {"report": "s"}),
    "POST /vens/{ven_id}/report-requests/{request_id}/cancel": Rule(OPERATORS),
    "POST /contacts": Rule(SITE_KEEPERS, {"email": "new@example.org", "ven_id": "{ven_id}"}),
    "PATCH /contacts/{contact_id}": Rule(SITE_KEEPERS, {"topics": ["started"]}),
    "DELETE /contacts/{contact_id}": Rule(SITE_KEEPERS),
    "POST /contacts/{contact_id}/test": Rule(SITE_KEEPERS),
    "POST /notices/{notice_id}/retry": Rule(SITE_KEEPERS),
    "PUT /me/password": Rule(ALL, {"old_password": PASSWORD, "password": NEW_PASSWORD}),
    "POST /tokens": Rule(ALL, {"name": "New"}),
    "DELETE /tokens/{token_id}": Rule(ALL),
    "POST /users": Rule(ADMIN, {"name": "new", "role": "operator"}),
    "PATCH /users/{user_name}": Rule(ADMIN, {"disabled": True}),
    "DELETE /users/{user_name}": Rule(ADMIN),
    "PUT /users/{user_name}/password": Rule(ADMIN, {"password": NEW_PASSWORD}),
}

_CONSOLE = {
    **gets(ALL, "/portfolio /portfolio/league /portfolio/demand-response /portfolio/export"),
    **gets(ALL, f"/portfolio/organisations /portfolio/stations /portfolio/uploads {UPLOAD}/file"),
    **gets(ALL, f"{BUILDING} {BUILDING}/measures {BUILDING}/recommendations {BUILDING}/data"),
    **gets(ALL, f"{BUILDING}/record {BUILDING}/export"),
    **gets(KEEPERS, "/portfolio/buildings/new /portfolio/import"),
    **gets(ADMIN, OWNER),
    "POST /portfolio/organisations": Rule(ADMIN, NEW_OWNER),
    f"POST {OWNER}": Rule(ADMIN, {"name": "Renamed"}),
    f"POST {OWNER}/delete": Rule(ADMIN, ids=EMPTY),
    "POST /portfolio/import": Rule(
        KEEPERS, IN_OURS | OF_A_BUILDING | {"file": ("a.csv", METER_FILE)}, only_looks=True
    ),
    f"POST {UPLOAD}/remove": Rule(KEEPERS),
    "POST /portfolio/buildings/new": Rule(KEEPERS, IN_OURS | {"name": "New"}),
    f"POST {BUILDING}/record": Rule(KEEPERS, {"ven_id": "{ven_id}"}),
    f"POST {BUILDING}/meters": Rule(KEEPERS, {"id": "new"}),
    f"POST {BUILDING}/contracts": Rule(KEEPERS, {"id": "new", "meters": "electricity"}),
    f"POST {BUILDING}/units": Rule(KEEPERS, {"id": "new", "factors.0": 2}),
    f"POST {BUILDING}/measures": Rule(KEEPERS, {"name": "New", "date": "2026-01-01", "category": "other"}),
    f"POST {BUILDING}/remove": Rule(KEEPERS, {"listed": "measures", "place": 0, "version": 1}),
    f"POST {BUILDING}/bills": Rule(KEEPERS, BILL),
    f"POST {BUILDING}/delete": Rule(KEEPERS),
    "POST /portfolio/stations": Rule(ADMIN, {"name": "New"}),
    "POST /portfolio/stations/weather": Rule(
        ADMIN, {"station": "{station_id}", "time_zone": "UTC", "file": ("a.csv", WEATHER_FILE)}
    ),
    f"POST {STATION}/delete": Rule(ADMIN),
    **gets(ALL, "/vens/{ven_id}/plan"),
    "GET /programs/{program_id}/plans": Rule(STAFF, ids={"program_id": "{planned_program_id}"}),
    "POST /vens/{ven_id}/plan": Rule(SITE_KEEPERS, CAP_BOXES | {"tariff": "nypa-sc69"}, IN_PROGRAM),
    "POST /vens/{ven_id}/plan/remove": Rule(SITE_KEEPERS, {"version": 1}, PLANNED),
    **gets(ALL, "/ /account /prices /opt-outs /vens /vens/{ven_id} /vens/{ven_id}/telemetry"),
    **gets(ALL, "/vens/{ven_id}/messages /vens/{ven_id}/messages/{number}"),
    **gets(ALL, "/vens/{ven_id}/thresholds /vens/{ven_id}/opt-outs"),
    **gets(STAFF, "/programs /programs/{program_id} /programs/{program_id}/thresholds"),
    **gets(STAFF, "/programs/{program_id}/prices/feed /applicants /applicants/{applicant_id}"),
    **gets(STAFF, "/groups /groups/{group_id} /suggestions/groups /audit"),
    **gets(OPERATORS, "/programs/new /programs/{program_id}/edit /programs/{program_id}/prices/import"),
    **gets(OPERATORS, "/enrol /enrol/csv /vens/{ven_id}/settings"),
    **gets(ADMIN, "/users /users/_new /users/_tokens /users/{user_name}"),
    **gets(ALL, "/events /events/{event_id} /suggestions/vens /vens/{ven_id}/thresholds/preview"),
    **gets(ALL, "/notices /notices/outbox /notices/contacts/{contact_id} /vens/{ven_id}/notices"),
    **gets(SITE_KEEPERS, "/notices/new"),
    **gets(STAFF, "/suggestions/resources /programs/{program_id}/thresholds/preview"),
    **gets(OPERATORS, "/events/new /events/{event_id}/edit /events/{event_id}/extend"),
    **gets(OPERATORS, "/events/{event_id}/repeat /events/{event_id}/test"),
    **gets(ALL, "/settlement /events/{event_id}/settlement /vens/{ven_id}/results"),
    **gets(STAFF, "/programs/{program_id}/settlement"),
    **gets(OPERATORS, "/vens/{ven_id}/history"),
    "POST /events/{event_id}/close": Rule(OPERATORS, ids=PAST),
    "POST /programs/{program_id}/settlement/close": Rule(OPERATORS, PAST_DAYS),
    "POST /events/{event_id}/recalculate": Rule(OPERATORS),
    "POST /programs/{program_id}/settlement": Rule(OPERATORS, {"method": "slope"}),
    "POST /programs/{program_id}/settlement/recalculate": Rule(OPERATORS, DAYS),
    "POST /alerts/{alert_id}/dismiss": Rule(OPERATORS),
    "POST /vens/{ven_id}/results": Rule(OPERATORS, {"floor_area_sq_ft": 1000}),
    "POST /vens/{ven_id}/history": Rule(OPERATORS, {"files": ("a.csv", METER_FILE)}),
    "POST /vens/{ven_id}/history/{import_id}/remove": Rule(OPERATORS),
    "POST /events/new": Rule(OPERATORS, PLAN),
    "POST /events/new/preview": Rule(OPERATORS, PLAN, only_looks=True),
    "POST /events/{event_id}/edit": Rule(OPERATORS, PLAN | SEEN, ids=LATER),
    "POST /events/{event_id}/edit/preview": Rule(OPERATORS, PLAN | SEEN, ids=LATER, only_looks=True),
    "POST /events/{event_id}/extend": Rule(OPERATORS, SEEN | {"by_s": 60}),
    "POST /events/{event_id}/repeat": Rule(OPERATORS, SEEN | {"start": PLAN["start"]}),
    "POST /events/{event_id}/test": Rule(OPERATORS, SEEN | {"start": PLAN["start"]}),
    "POST /events/{event_id}/cancel": Rule(OPERATORS, SEEN),
    "POST /notices/new": Rule(SITE_KEEPERS, {"email": "new@example.org", "ven_id": "{ven_id}"}),
    "POST /notices/contacts/{contact_id}": Rule(SITE_KEEPERS, {"topics": "started"}),
    "POST /notices/contacts/{contact_id}/test": Rule(SITE_KEEPERS),
    "POST /notices/contacts/{contact_id}/remove": Rule(SITE_KEEPERS),
    "POST /notices/outbox/{notice_id}/retry": Rule(SITE_KEEPERS),
    "POST /programs/new": Rule(OPERATORS, {"name": "New", "time_zone": "UTC"}),
    "POST /programs/{program_id}/edit": Rule(OPERATORS, {"name": "Renamed", "version": 0}),
    "POST /programs/{program_id}/prices/import": Rule(OPERATORS, {"files": ("a.csv", PRICE_FILE)}),
    "POST /programs/{program_id}/prices/feed": Rule(ADMIN, {"folder": "{folder}", "pattern": "*.csv"}),
    "POST /programs/{program_id}/prices/feed/fetch": Rule(ADMIN),
    "POST /programs/{program_id}/prices/feed/remove": Rule(ADMIN),
    "POST /programs/{program_id}/prices/feed/due": Rule(OPERATORS, {"due_by": "16:00"}),
    "POST /programs/{program_id}/thresholds": Rule(OPERATORS, GRID),
    "POST /programs/{program_id}/thresholds/preview": Rule(STAFF, GRID, only_looks=True),
    "POST /programs/{program_id}/thresholds/remove": Rule(OPERATORS, {"version": 1}),
    "POST /vens/{ven_id}/thresholds": Rule(SITE_KEEPERS, GRID, IN_PROGRAM),
    "POST /vens/{ven_id}/thresholds/preview": Rule(
        ALL, {"copy": "ven", "source": "{source_ven_id}"}, IN_PROGRAM, only_looks=True
    ),
    "POST /vens/{ven_id}/thresholds/remove": Rule(SITE_KEEPERS, {"version": 1}, IN_PROGRAM),
    "POST /vens/{ven_id}/opt-outs": Rule(SITE_KEEPERS, {"event": "{event_id}"}),
    "POST /vens/{ven_id}/opt-outs/dates": Rule(SITE_KEEPERS, IN_PROGRAM | {"first_day": "2026-08-01"}),
    "POST /vens/{ven_id}/opt-outs/mode": Rule(SITE_KEEPERS, IN_PROGRAM | {"mode": "moderate"}),
    "POST /vens/{ven_id}/opt-outs/rejoin": Rule(SITE_KEEPERS, {"event": "{other_event_id}"}),
    "POST /vens/{ven_id}/opt-outs/{opt_out_id}/withdraw": Rule(SITE_KEEPERS),
    "POST /enrol": Rule(OPERATORS, {"name": "New"}),
    "POST /enrol/csv": Rule(OPERATORS, {"file": ("a.csv", VEN_FILE)}, only_looks=True),
    "POST /applicants/{applicant_id}/approve": Rule(OPERATORS),
    "POST /applicants/{applicant_id}/dismiss": Rule(OPERATORS),
    "POST /vens/{ven_id}/messages": Rule(OPERATORS, {"log_messages": "false"}),
    "POST /vens/{ven_id}/settings": Rule(OPERATORS, {"log_messages": "false"}),
    "POST /vens/{ven_id}/programs": Rule(OPERATORS, {"programs": "{program_id}"}, ids=SPARE),
    "POST /vens/{ven_id}/programs/leave": Rule(OPERATORS, IN_PROGRAM),
    "POST /vens/{ven_id}/groups": Rule(OPERATORS, {"groups": "everybody"}, ids=SPARE),
    "POST /vens/{ven_id}/groups/leave": Rule(OPERATORS, {"group": "{group_id}"}),
    "POST /vens/{ven_id}/resources": Rule(OPERATORS, {"resources": "fan"}),
    "POST /vens/{ven_id}/resources/remove": Rule(OPERATORS, {"resource": "pump"}),
    "POST /vens/{ven_id}/reregister": Rule(OPERATORS),
    "POST /vens/{ven_id}/cancel-registration": Rule(OPERATORS),
    "POST /vens/{ven_id}/delete": Rule(OPERATORS, ids={"ven_id": "{idle_ven_id}"}),
    "POST /vens/{ven_id}/report-requests": Rule(OPERATORS, {"report": "s"}),
    "POST /vens/{ven_id}/report-requests/cancel": Rule(OPERATORS, {"request": "{request_id}"}),
    "POST /vens/{ven_id}/reports/refresh": Rule(OPERATORS),
    "POST /groups": Rule(OPERATORS, {"name": "New"}),
    "POST /groups/{group_id}/members": Rule(OPERATORS, {"vens": "{spare_ven_id}"}),
    "POST /groups/{group_id}/members/remove": Rule(OPERATORS, {"ven": "{ven_id}"}),
    "POST /groups/{group_id}/rename": Rule(OPERATORS, {"name": "Renamed"}),
    "POST /groups/{group_id}/delete": Rule(OPERATORS, ids={"group_id": "everybody"}),
    **gets(ALL, f"/markets {MARKET} {PARTY}"),
    "POST /markets": Rule(OPERATORS, {"program": "{planned_program_id}"}),
    f"POST {MARKET}": Rule(OPERATORS, {"spread": "0.001", "ahead.hour": 3}),
    f"POST {MARKET}/parties": Rule(OPERATORS, {"vens": "{ven_id}", "credit_limit": 5}),
    f"POST {PARTY}": Rule(OPERATORS, {"credit_limit": 5}),
    f"POST {PARTY}/payments": Rule(OPERATORS, {"amount": 5}),
    f"POST {PARTY}/tenders": Rule(SITE_KEEPERS, TENDER),
    f"POST {PARTY}/tenders/{{tender_id}}/withdraw": Rule(SITE_KEEPERS),
    f"POST {PARTY}/transactions": Rule(SITE_KEEPERS, ACCEPTANCE),
    **gets(STAFF, HOMES),
    f"POST {HOMES}": Rule(OPERATORS, {"files": ("a.csv", HOME_FILE)}),
    f"POST {HOMES}/{{home_id}}/remove": Rule(OPERATORS),
    "POST /logout": Rule(ALL),
    "POST /account/password": Rule(ALL, TWICE | {"old_password": PASSWORD}),
    "POST /account/tokens": Rule(ALL, {"name": "New"}),
    "POST /tokens/{token_id}/revoke": Rule(ALL),
    "POST /users/_new": Rule(ADMIN, {"name": "new", "role": "operator"}),
    "POST /users/{user_name}": Rule(ADMIN, {"role": "operator"}),
    "POST /users/{user_name}/password": Rule(ADMIN, TWICE),
    "POST /users/{user_name}/tokens": Rule(ADMIN, {"name": "New"}),
    "POST /users/{user_name}/delete": Rule(ADMIN),
}

ROUTES = {route.replace(" ", " /api/v1"): rule for route, rule in _API.items()} | _CONSOLE
