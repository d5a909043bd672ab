"""From ``--jobs`` and ``--scheduler`` to the arguments of a parallel run."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def workers(arguments: Namespace) -> Iterator[dict[str, Any]]:
    from bayesreserve.running.cluster import dask_workers

    if arguments.scheduler is None:
        yield {"jobs": arguments.jobs}
        return
    with dask_workers(arguments.scheduler) as (executor, threads):
        yield {"jobs": arguments.jobs or threads, "executor": executor}
