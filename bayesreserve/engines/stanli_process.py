"""stanli for threads other than the main one, such as Dask's or a web server's.

stanli crashes on any thread but the one that loaded it. So other threads hand their calls to
helper processes, which are kept for reuse and end when this process does.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesreserve.engines.protocol import ONE_CORE, Chains, Start
from bayesreserve.errors import EngineError

_idle: list["subprocess.Popen[bytes]"] = []
_SECONDS_TO_END = 5


class StanliInProcess:
    def __init__(self, source: str, data: Mapping[str, Any]) -> None:
        self.program = source, dict(data)
        self.failed = False

    def laplace(self, seed: int) -> Start:
        start: Start = self._call("laplace", {"seed": seed})
        return start

    def sample(self, start: Start | None, **settings: Any) -> Chains:
        chains: Chains = self._call("sample", {"start": start, **settings})
        return chains

    def _call(self, method: str, arguments: Mapping[str, Any]) -> Any:
        request = pickle.dumps((self.program, method, arguments, ONE_CORE.get()))
        # A request holds its seed, so a new helper gives the answer that a dead one owed.
        answer = None if self.failed else _ask(_any_helper, request) or _ask(_new_helper, request)
        if answer is None:
            # For good: a caller that went on by another route would get other numbers.
            self.failed = True
            raise EngineError(
                "stanli's helper process died twice, or could not start. Memory may be short. "
                "Try again, or fit on the main thread, which needs no helper."
            )
        if isinstance(answer, EngineError):
            raise answer
        return answer


def _ask(
    get_helper: Callable[[], "subprocess.Popen[bytes]"], request: bytes
) -> Start | Chains | EngineError | None:
    """A helper's answer, or None if it died."""
    try:
        helper = get_helper()
    except OSError:
        return None
    assert helper.stdin and helper.stdout
    try:
        helper.stdin.write(request)
        helper.stdin.flush()
        answer: Start | Chains | EngineError = pickle.load(helper.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        _stop(helper)
        return None
    _idle.append(helper)
    return answer


def _any_helper() -> "subprocess.Popen[bytes]":
    try:
        return _idle.pop()
    except IndexError:
        return _new_helper()


def _new_helper() -> "subprocess.Popen[bytes]":
    code = f"import sys; sys.path.insert(0, sys.argv[1]); from {__name__} import _serve; _serve()"
    command = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])]
    # A program without a console has no stderr for the helper to inherit.
    stderr = None if sys.stderr and sys.__stderr__ else subprocess.DEVNULL
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr)


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError, subprocess.TimeoutExpired):
        helper.kill()
        helper.wait(_SECONDS_TO_END)  # on Windows, a wait with no timeout is deaf to Ctrl-C
    for pipe in filter(None, (helper.stdin, helper.stdout)):
        with suppress(OSError):
            pipe.close()


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.pop())


def _serve() -> None:
    from bayesreserve.engines.stanli_engine import StanliProgram

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that Stan prints may mix with the answers
    with suppress(EOFError, BrokenPipeError):
        while True:
            program, method, arguments, one_core = pickle.load(sys.stdin.buffer)
            ONE_CORE.set(one_core)
            try:
                answer = getattr(StanliProgram(*program), method)(**arguments)
            except EngineError as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()
