"""A progress bar for runs of many fits."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, done: int, show: bool) -> Iterator[Callable[[], object]]:
    """Gives a function to call after each fit."""
    if not show or done == total or sys.stderr is None:  # pythonw has no stderr
        yield lambda: None
        return
    from tqdm import tqdm

    pause = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10
    settings = {"unit": "fit", "mininterval": pause, "maxinterval": 60, "smoothing": 0}
    with tqdm(total=total, initial=done, **settings) as bar:
        yield bar.update


def notice(message: str) -> None:
    """Say at once, clear of any bar, why a run is not getting on."""
    from tqdm import tqdm

    if sys.stderr is not None:
        tqdm.write(f"Warning: {message}", file=sys.stderr)
