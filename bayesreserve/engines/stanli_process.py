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
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayesreserve.engines.protocol import ONE_CORE, Chains, Start
from bayesreserve.errors import EngineError

_idle: list["subprocess.Popen[bytes]"] = []


class StanliInProcess:
    def __init__(self, source: str, data: Mapping[str, Any]) -> None:
        self.program = source, dict(data)

    def laplace(self, seed: int) -> Start:
        start: Start = self._call("laplace", {"seed": seed})
        return start

    def sample(self, start: Start | None, **settings: Any) -> Chains:
        chains: Chains = self._call("sample", {"start": start, **settings})
        return chains

    def _call(self, method: str, arguments: Mapping[str, Any]) -> Any:
        try:
            helper = _idle.pop()
        except IndexError:
            helper = _start_helper()
        assert helper.stdin and helper.stdout
        try:
            pickle.dump((self.program, method, arguments, ONE_CORE.get()), helper.stdin)
            helper.stdin.flush()
            answer = pickle.load(helper.stdout)
        except (OSError, EOFError) as error:
            _stop(helper)
            raise EngineError("stanli's helper process died.") from error
        _idle.append(helper)
        if isinstance(answer, EngineError):
            raise answer
        return answer


def _start_helper() -> "subprocess.Popen[bytes]":
    code = f"import sys; sys.path.insert(0, sys.argv[1]); from {__name__} import _serve; _serve()"
    command = [sys.executable, "-P", "-c", code, str(Path(__file__).parents[2])]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), helper:
        helper.kill()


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
