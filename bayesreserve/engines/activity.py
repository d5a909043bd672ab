"""What a fit is doing, for whoever waits on it. Unless someone watches, nothing is kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Activity:
    """The fit writes to it, and another thread may read it."""

    model: str = ""
    stage: str = ""
    share: float | None = None
    """Of this stage, where that is known."""


_WATCHED: ContextVar[Activity | None] = ContextVar("watched", default=None)


@contextmanager
def watching() -> Iterator[Activity]:
    token = _WATCHED.set(activity := Activity())
    try:
        yield activity
    finally:
        _WATCHED.reset(token)


def watched() -> Activity | None:
    return _WATCHED.get()


def begin_model(name: str) -> None:
    if activity := watched():
        activity.model, activity.stage, activity.share = name, "", None


def begin(stage: str) -> None:
    if activity := watched():
        activity.stage, activity.share = stage, None


def reached(share: float) -> None:
    if activity := watched():
        activity.share = share
