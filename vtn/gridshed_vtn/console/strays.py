"""Where a browser goes that asks for an address at which there is no page."""

from aiohttp import web
from yarl import URL


async def page_meant(request: web.Request) -> str | None:
    """The page of a form, for the address that the form is sent to; or the page without its last slash.

    A preview or a refusal leaves a form's address in the browser, which a new login comes back to.
    """
    missed, path = request.match_info.http_exception, request.rel_url.raw_path
    if not missed or request.method != "GET":
        return None
    if missed.status == 404:
        bare = path.rstrip("/")
        return bare if await _is_page(request, bare) else None
    while path := path.rpartition("/")[0]:
        if await _is_page(request, path):
            return path
    return "/"


async def _is_page(request: web.Request, path: str) -> bool:
    asked = request.clone(rel_url=URL.build(path=path, encoded=True))
    return not (await request.app.router.resolve(asked)).http_exception
