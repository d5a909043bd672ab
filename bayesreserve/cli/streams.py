"""stdout and stderr that cannot stop a command: either may be absent, or closed by its reader."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


class Forgiving:
    """A stream that keeps its first error in ``error``, and drops what is written after it."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.error: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    @property
    def reader_left(self) -> bool:
        """Whether a reader such as ``head`` has had enough."""
        return self.error is not None and self.error.errno in _READER_LEFT

    def write(self, text: str) -> int:
        if self.error is None:
            with self._keeping_error():
                self.stream.write(text)
        return len(text)

    def flush(self) -> None:
        if self.error is None:
            with self._keeping_error():
                self.stream.flush()

    def use_utf8(self) -> None:
        if isinstance(self.stream, io.TextIOWrapper):
            self.stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    @contextmanager
    def _keeping_error(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = error
            # Python flushes the stream once more as it exits, and would complain.
            with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def forgiving_streams() -> Iterator[Forgiving]:
    """Stand in for both streams, and give the one for stdout."""
    with ExitStack() as stack:

        def stand_in(stream: TextIO | None) -> Forgiving:
            if stream is None:  # as under pythonw
                stream = stack.enter_context(Path(os.devnull).open("w", encoding="utf-8"))
            if isinstance(stream, io.TextIOWrapper):  # a console may lack a label's characters
                stream.reconfigure(errors="backslashreplace")
            forgiving = Forgiving(stream)
            stack.callback(forgiving.flush)
            return forgiving

        out, err = stand_in(sys.stdout), stand_in(sys.stderr)
        with redirect_stdout(cast(TextIO, out)), redirect_stderr(cast(TextIO, err)):
            yield out
