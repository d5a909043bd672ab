"""Serving the app on a free port of the loopback address, until it is stopped."""

import secrets
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

import uvicorn

from bayesreserve.app.web.guard import Guard
from bayesreserve.app.web.routes import application
from bayesreserve.app.workspace import Workspace

_LOOPBACK = "127.0.0.1"
_STOPS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def serving(workspace: Workspace) -> Iterator[str]:
    """Gives the address, with its secret."""
    with socket.socket() as listener:
        if exclusive := getattr(socket, "SO_EXCLUSIVEADDRUSE", None):
            listener.setsockopt(socket.SOL_SOCKET, exclusive, 1)  # Windows would share the port
        listener.bind((_LOOPBACK, 0))
        listener.listen()
        host, secret = f"{_LOOPBACK}:{listener.getsockname()[1]}", secrets.token_hex(16)
        config = uvicorn.Config(
            Guard(application(workspace), host, secret),
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,  # it would hold the secret
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise OSError("The app's server could not start.")
                time.sleep(0.02)
            yield f"http://{host}/{secret}/"
        finally:
            server.should_exit = True
            thread.join(timeout=5)


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Ctrl-C and the like are only noted in this list, so that none cuts the tidying short."""
    received: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        received.append(number)

    numbers = [getattr(signal, name) for name in _STOPS if hasattr(signal, name)]
    before = {number: signal.signal(number, note) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
