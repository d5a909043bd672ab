"""The app's state without a server, and with fits that a test can count and hold back."""

import io
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

from bayesreserve.app.workspace import Workspace
from bayesreserve.data import datasets

QUICK = {"model": "mack", "draws": 200}


class Gate(ThreadPoolExecutor):
    """Fits wait while ``open`` is clear."""

    def __init__(self):
        super().__init__(1)
        self.open, self.reached, self.fits = threading.Event(), threading.Event(), 0
        self.open.set()

    def submit(self, job, *arguments):
        def gated():
            self.reached.set()
            assert self.open.wait(60)
            return job(*arguments)

        self.fits += 1
        return super().submit(gated)

    def hold(self):
        self.open.clear()
        self.reached.clear()

    def shutdown(self, **options):
        self.open.set()
        super().shutdown()


@contextmanager
def gated_workspace(temporary, **first):
    with patch.object(tempfile, "tempdir", str(temporary)):
        workspace = Workspace(QUICK | first)
    with workspace:
        workspace.gate = workspace.runner._workers.executor = Gate()
        workspace.runner._workers.own = False
        yield workspace


@cache
def two_lines(first="CA", second="WC"):
    """A company as CSV, with its two lines given these names."""
    cells = datasets.company("west-bend")[1].query("line in ('CA', 'WC')")
    return cells.replace({"CA": first, "WC": second}).to_csv(index=False).encode()


def upload(workspace, files):
    as_bytes = {n: c if isinstance(c, bytes) else c.encode() for n, c in files.items()}
    workspace.upload([(name, io.BytesIO(content)) for name, content in as_bytes.items()])
    return finished(workspace)


def act(workspace, do, **arguments):
    workspace.act(do, **arguments)
    return finished(workspace)


def type_in(workspace, key, typed):
    return act(workspace, "type_in", keys=key.split("."), typed=typed)


def finished(workspace):
    state = workspace.runner.wait(120)
    assert not state.working
    return state
