"""The page's routes: its files, `GET /status` and `POST /control/NAME`."""

import asyncio
import json
import logging
import socket
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

from beatd.control.access import Access
from beatd.control.commands import CommandError, Controls, RateLimit, run_command
from beatd.control.report import status_report
from beatd.control.settings import WebSettings
from beatd.settings import SettingError

MAX_BODY_BYTES = 1024
MAX_CONNECTIONS = 64
_OLDEST_PRESS_S = 1.0
_REQUEST_PAUSE_S = 0.002  # taken in turn, so that no crowd of clients can keep a core busy
_BODY_TIMEOUT_S = 2.0
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _page_file(name: str) -> str:
    return (Path(__file__).with_name("page") / name).read_text(encoding="utf-8")


def _is_our_fault(record: logging.LogRecord) -> bool:
    """aiohttp logs a traceback for each malformed request, which would let anyone fill the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not (isinstance(error, ConnectionError) or type(error).__module__.startswith("aiohttp"))


log = logging.getLogger(__name__)
log.addFilter(_is_our_fault)


class Site:
    """The page polls, so nothing is ever queued for a client that has stalled."""

    def __init__(self, settings: WebSettings, controls: Controls) -> None:
        self._controls = controls
        self._access = Access(settings)
        self._limit = RateLimit()
        self._turn = asyncio.Lock()
        self._files = {path: (_page_file(name), kind) for path, (name, kind) in _FILES.items()}
        self._token_form = _page_file("token.html")

    def serve(self, bound: socket.socket, until_readable: socket.socket) -> None:
        asyncio.run(self._serve(bound, until_readable))

    async def _serve(self, bound: socket.socket, until_readable: socket.socket) -> None:
        @web.middleware
        async def guard(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            async with self._turn:
                await asyncio.sleep(_REQUEST_PAUSE_S)
            self._access.check_origin(request)
            response = self._ask_for_token(request) or await handler(request)
            response.headers.update(_HEADERS)
            return response

        app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
        app.add_routes([web.get(path, self._file) for path in _FILES])
        app.add_routes(
            [web.get("/status", self._status), web.post("/control/{name}", self._control)]
        )
        runner = web.AppRunner(app, access_log=None, logger=log, shutdown_timeout=0.05)
        await runner.setup()
        assert runner.server is not None
        server = runner.server

        def accept() -> asyncio.Protocol:
            # The oldest gives way, so stalled clients can neither use up the descriptors nor
            # lock out the operator, whose page simply reconnects.
            for connection in server.connections[: -MAX_CONNECTIONS + 1]:
                if connection.transport:
                    connection.transport.abort()
            return server()

        loop = asyncio.get_running_loop()
        listening = await loop.create_server(accept, sock=bound)
        until_readable.setblocking(False)
        await loop.sock_recv(until_readable, 1)
        listening.close()
        await runner.cleanup()

    def _ask_for_token(self, request: web.Request) -> web.Response | None:
        if request.path == "/page.css" or self._access.has_token(request):
            return None
        challenge = {"WWW-Authenticate": "Bearer"}
        if request.path != "/":
            raise web.HTTPUnauthorized(text="the token is missing or wrong", headers=challenge)
        return web.Response(
            status=401, text=self._token_form, content_type="text/html", headers=challenge
        )

    async def _file(self, request: web.Request) -> web.Response:
        text, kind = self._files[request.path]
        response = web.Response(text=text, content_type=kind)
        if request.path == "/":
            self._access.remember(response)
        return response

    async def _status(self, request: web.Request) -> web.Response:
        return web.json_response(status_report(self._controls.status()))

    async def _control(self, request: web.Request) -> web.Response:
        if not self._limit.admits(now_s := time.monotonic()):
            raise web.HTTPTooManyRequests(text="too many commands a second")
        name = request.match_info["name"]
        try:
            values, at_s = parse_body(
                await asyncio.wait_for(request.read(), _BODY_TIMEOUT_S), now_s
            )
            if name == "save":  # waits for the disk
                await asyncio.to_thread(run_command, self._controls, name, values, at_s)
            else:
                run_command(self._controls, name, values, at_s)
        except (CommandError, SettingError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        except (TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout(text="the request's body did not arrive") from None
        except OSError as error:
            raise web.HTTPInternalServerError(text=f"cannot save: {error}") from None
        return web.Response(status=204)


def parse_body(body: bytes, now_s: float) -> tuple[list[object], float]:
    """A command's values, and when it was given: a tap must not count the Wi-Fi's delay."""
    try:
        fields = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or fields.keys() - {"values", "clock_s"}:
        raise CommandError('the body must be JSON such as {"values": [0.5]}')
    values, at_s = fields.get("values", []), fields.get("clock_s", now_s)
    if not isinstance(values, list) or not isinstance(at_s, int | float):
        raise CommandError("values must be a list, and clock_s a number")
    return values, float(at_s) if now_s - _OLDEST_PRESS_S <= at_s <= now_s else now_s
