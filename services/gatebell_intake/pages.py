"""Serves the live page and the API's documentation. Routes under /page are no part of the API."""

from datetime import date
from pathlib import Path
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles

from gatebell.market.errors import GatebellError
from gatebell.web.tracks import by_name, tracks
from gatebell_intake.gateway import admit
from gatebell_intake.routes.sessions import read_states
from gatebell_intake.visit import Visit, answer

_FOLDER = Path(__file__).with_name("page")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


class _Files(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(_HEADERS)
        return response


def add_pages(app: FastAPI) -> None:
    routes: dict[str, Any] = {
        "/": _page,
        "/docs": _docs,
        "/page/days/{day}": _timeline,
        "/page/days/{day}/{name}": _board,
    }
    for path, endpoint in routes.items():
        app.add_api_route(path, endpoint, include_in_schema=False)
    app.mount("/page/assets", _Files(packages=[("gatebell.web", "assets")]))
    app.mount("/page/live", _Files(directory=_FOLDER))
    app.mount("/docs/assets", _Files(packages=[("fastapi_swagger", "resources")]))


async def _page() -> Response:
    return FileResponse(_FOLDER / "index.html", headers=_HEADERS)


async def _docs() -> Response:
    return FileResponse(_FOLDER / "docs.html", headers=_HEADERS)


async def _timeline(request: Request, day: date) -> Response:
    visit = await _admitted(request)
    setup = await visit.exchange.setup()
    states = {
        state.id: state if visit.caller.operator else state._replace(reason=None)
        for state in await read_states(visit, setup.sessions(day))
    }
    return answer({"tracks": tracks(setup, day, states)})


async def _board(request: Request, day: date, name: str) -> Response:
    # A market that nobody watches need not load this.
    from gatebell_intake.boards import read_board

    visit = await _admitted(request)
    rounds = by_name(await visit.exchange.setup(), day).get(name)
    if rounds is None:
        raise GatebellError(f"{day} has no session {name!r}", "unknown-session")
    board = await read_board(visit, rounds, await read_states(visit, tuple(rounds)))
    return answer(orjson.dumps(board, option=orjson.OPT_SERIALIZE_NUMPY))


async def _admitted(request: Request) -> Visit:
    request.scope["caller"] = await admit(request.scope["exchange"], request.scope)
    return Visit(request)
