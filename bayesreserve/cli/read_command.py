"""The ``read`` command: show how the input was understood."""

from argparse import Namespace

from bayesreserve.cli import inputs
from bayesreserve.cli.console import tell
from bayesreserve.results import text
from bayesreserve.results.files import csv_text


def read(arguments: Namespace) -> None:
    losses = inputs.load(arguments)
    if arguments.format == "csv":
        print(csv_text(losses.to_frame()), end="")
    else:
        print(f"{text.triangles(losses)}\n\n{text.bullets(losses.notes)}".rstrip())
    tell("Warning", losses.warnings)
