"""VENs, their registration, and those that wait for approval."""

from aiohttp import web

from gridshed_vtn.api import bodies, documents
from gridshed_vtn.api.http import answer, paged, paged_list, read_body
from gridshed_vtn.services import answers, applicants, queue, registration, vens
from gridshed_vtn.services.core import Vtn


async def create_ven(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.NewVen)
    return answer(
        documents.ven(await vtn.run(vens.create, body.name, body.programs, body.ven_id, body.settings())), 201
    )


async def list_vens(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.ven, vens.page)


async def get_ven(vtn: Vtn, request: web.Request) -> web.Response:
    return answer(documents.ven(await vtn.run(vens.get, request.match_info["id"])))


async def change_ven(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.VenSettings)
    return answer(documents.ven(await vtn.run(vens.change, request.match_info["id"], body.settings())))


async def enrol_ven(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.Enrolment)
    return answer(documents.ven(await vtn.run(vens.enrol, request.match_info["id"], body.programs)))


async def ask_to_reregister(vtn: Vtn, request: web.Request) -> web.Response:
    return answer(documents.ven(await vtn.run(registration.ask_to_reregister, request.match_info["id"])), 202)


async def ask_to_leave(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.RegistrationCancellation, optional=True)
    ven = await vtn.run(registration.ask_to_leave, request.match_info["id"], body.at_once)
    return answer(documents.ven(ven), 200 if body.at_once else 202)


async def list_opts(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.choice, answers.choices_of, request.match_info["id"])


async def list_queue(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged_list(vtn, request, documents.errand, queue.waiting, request.match_info["id"])


async def list_messages(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.message, vens.logged_messages, request.match_info["id"])


async def list_applicants(vtn: Vtn, request: web.Request) -> web.Response:
    return await paged(vtn, request, documents.applicant, applicants.page)


async def approve_applicant(vtn: Vtn, request: web.Request) -> web.Response:
    body = await read_body(request, bodies.Approval, optional=True)
    return answer(documents.ven(await vtn.run(applicants.approve, request.match_info["id"], body.programs)))


async def dismiss_applicant(vtn: Vtn, request: web.Request) -> web.Response:
    await vtn.run(applicants.remove, request.match_info["id"])
    return web.Response(status=204)


ROUTES = [
    ("POST", "/vens", create_ven),
    ("GET", "/vens", list_vens),
    ("GET", "/vens/{id}", get_ven),
    ("PATCH", "/vens/{id}", change_ven),
    ("POST", "/vens/{id}/programs", enrol_ven),
    ("POST", "/vens/{id}/reregister", ask_to_reregister),
    ("POST", "/vens/{id}/cancel-registration", ask_to_leave),
    ("GET", "/vens/{id}/opts", list_opts),
    ("GET", "/vens/{id}/queue", list_queue),
    ("GET", "/vens/{id}/messages", list_messages),
    ("GET", "/applicants", list_applicants),
    ("POST", "/applicants/{id}/approve", approve_applicant),
    ("DELETE", "/applicants/{id}", dismiss_applicant),
]
