"""What every request must pass, whether HTTP or websocket, before the app sees it."""

from secrets import compare_digest

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from bayesreserve.reading import limits

_FORM_BYTES = 100_000  # what a browser adds around the files of an upload


def too_large() -> str:
    return (
        f"The limit is {limits.FILE_BYTES / 1e6:,.0f} MB at a time. Leave out unused columns, or "
        "sum the data by month first."
    )


class Guard:
    """Serves ``app`` at http://HOST/SECRET/, to its own pages only.

    Any program or web page on this computer can reach the port. The secret is in the path, as a
    cookie would be sent to every other port too. Checking the host stops a site that points its own
    name at this computer, and checking the origin stops one that calls us from its pages.
    """

    def __init__(self, app: ASGIApp, host: str, secret: str) -> None:
        self.app, self.host, self.secret = app, host, secret
        self.headers = {
            "Content-Security-Policy": (
                f"default-src 'self'; connect-src 'self' ws://{host}; img-src 'self' data:; "
                "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
                "frame-ancestors 'none'"
            ),
            "Cache-Control": "no-store",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self.headers)
            await send(message)

        app, root = self.app, f"/{self.secret}"
        if refusal := self._refusal(scope):
            app = PlainTextResponse(*refusal) if scope["type"] == "http" else WebSocketClose()
        elif scope["path"] == root:
            app = RedirectResponse(f"{root}/") if scope["type"] == "http" else WebSocketClose()
        await app({**scope, "root_path": root}, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers = Headers(scope=scope)
        if headers.getlist("host") != [self.host]:
            return "Refused: use the address that bayesreserve printed, exactly.", 403
        if headers.getlist("origin") not in ([], [f"http://{self.host}"]):
            return "Refused: this request came from another site.", 403
        offered = scope["path"].removeprefix("/").partition("/")[0]
        if not compare_digest(offered.encode(errors="replace"), self.secret.encode()):
            return "Refused: use the whole address that bayesreserve printed.", 403
        if "transfer-encoding" in headers:
            return "An upload must state its size.", 411
        if int(headers.get("content-length", 0)) > limits.FILE_BYTES + _FORM_BYTES:
            return too_large(), 413
        return None
