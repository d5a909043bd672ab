"""The ``app`` command."""

import sys
import threading
import time
import webbrowser
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from bayesreserve.cli import inputs
from bayesreserve.errors import InputError
from bayesreserve.models.registry import model_class


def app(arguments: Namespace) -> None:
    if find_spec("shiny") is None:
        raise InputError(
            'The app needs Shiny. Install it with pip install "bayesreserve[app]". In a clone, '
            "python run.py app does that for you."
        )
    from bayesreserve.app.web.serving import serving, stop_requests
    from bayesreserve.app.workspace import Workspace

    paths, first = [Path(file) for file in arguments.files], _first_keys(arguments)
    if first and any(path.suffix.lower() == ".toml" for path in paths):
        raise InputError("A settings file holds every choice. Give it alone, and edit it instead.")
    with stop_requests() as stopped, Workspace(first, arguments.jobs) as workspace:
        workspace.open(paths)
        with serving(workspace) as address:
            print(address, flush=True)
            print(
                "The app is at that address, for this computer only. Keep the address to yourself."
                "\nDownload review.toml to keep your choices. Ctrl-C stops the app.",
                file=sys.stderr,
            )
            if not arguments.no_browser:  # some browsers do not return until they are closed
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            while not stopped:
                time.sleep(0.2)


def _first_keys(arguments: Namespace) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    if by := inputs.words(arguments.by):
        keys["by"] = by[0] if len(by) == 1 else by
    if arguments.model is not None:
        keys["model"] = model_class(arguments.model).name
    return keys
