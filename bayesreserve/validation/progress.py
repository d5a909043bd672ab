"""A progress bar for runs of many fits."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(total: int, done: int, show: bool) -> Iterator[Callable[[], object]]:
    """Gives a function to call after each fit."""
    from tqdm import tqdm

    pause = 0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 10
    settings = {"unit": "fit", "mininterval": pause, "maxinterval": 60, "smoothing": 0}
    with tqdm(total=total, initial=done, disable=not show or done == total, **settings) as bar:
        yield bar.update
