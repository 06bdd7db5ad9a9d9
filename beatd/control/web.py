"""The page's server. aiohttp is imported only when the page is asked for."""

import logging
import socket

from beatd.control.commands import Controls
from beatd.control.port_server import PortServer
from beatd.control.settings import WebSettings
from beatd.outputs.output import require_extra

log = logging.getLogger(__name__)


class WebControl(PortServer):
    """Raises `MissingExtraError` without aiohttp."""

    def __init__(self, settings: WebSettings, controls: Controls) -> None:
        super().__init__("web", settings.host, settings.port, socket.SOCK_STREAM)
        require_extra("aiohttp", "web")
        from beatd.control.routes import Site

        self._site = Site(settings, controls)

    def _serve(self, bound: socket.socket) -> None:
        place = self._place
        if self._host in ("0.0.0.0", "::"):
            place = f"{socket.gethostname().partition('.')[0]}.local:{self._port}"
        log.info("web: the page is at http://%s/", place)
        self._site.serve(bound, until_readable=self._close_signal)
