"""Warnings and progress, on stderr."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from bayesreserve.text import wrap


def tell(kind: str, messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in messages:
        line = f"{kind}: {message}"
        print(wrap(line) if sys.stderr.isatty() else line, file=sys.stderr)


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show the time taken so far, once a task has gone on for two seconds."""
    done, began, terminal = threading.Event(), time.monotonic(), sys.stderr.isatty()

    def tick() -> None:
        line = ""
        while not done.wait(2 if not line else 1 if terminal else 30):
            line = f"{task}: {time.monotonic() - began:.0f} s so far (Ctrl-C stops)"
            print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
        if terminal and line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=5)
