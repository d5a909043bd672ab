"""Run the pages' examples, and write in their output: python scripts/examples.py PAGE...

A page's blocks run in order, in an empty folder:

- a ``python`` block runs, and keeps the names of those before it;
- in an ``sh`` block, the ``bayesreserve`` and ``python run.py`` commands run;
- a ``text`` block with ``title="output"`` holds the standard output of the block before it;
- a block with any other title is a file, which later blocks may read.

Start with an empty output block. Once it is filled, put a line ``...`` in place of any lines that
the reader does not need: they stay out. example_output.py says how the tests compare the rest.
"""

import io
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from example_output import refreshed

from bayesreserve import cli

BLOCK = re.compile(
    r'^```(?P<language>\w+)(?: title="(?P<title>[^"]+)")?\n(?P<body>.*?)^```', re.M | re.S
)
# The app runs until it is stopped, so tests/app starts it instead.
COMMAND = re.compile(r"^(?:bayesreserve|python run\.py) (?!test|app)(.*)", re.M)


def has_examples(text: str) -> bool:
    return any(
        language == "python" or COMMAND.search(body) for language, _, body in BLOCK.findall(text)
    )


def run(text: str, name: str) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page in the current folder. Yields each output block, with what was printed."""
    namespace: dict[str, Any] = {}
    printed, end = None, 0
    for block in BLOCK.finditer(text):
        if block["title"] == "output":
            if printed is None or text[end : block.start()].strip():
                raise ValueError(f"{name}: output must come straight after a python or sh block.")
            yield block, printed
            printed = None
        else:
            printed, end = _run_block(block, namespace, name), block.end()


def _run_block(block: re.Match[str], namespace: dict[str, Any], name: str) -> str | None:
    if block["title"]:
        Path(block["title"]).write_text(block["body"], encoding="utf-8")
        return None
    # pandas fits its tables to the terminal, so every machine is given the same one.
    with redirect_stdout(io.StringIO()) as out, patch.dict(os.environ, COLUMNS="100", LINES="60"):
        if block["language"] == "python":
            exec(compile(block["body"], name, "exec"), namespace)
        elif block["language"] == "sh":
            for command in COMMAND.findall(block["body"].replace("\\\n", "")):
                _run_command(command)
        else:
            return None
    return out.getvalue()


def _run_command(command: str) -> None:
    with redirect_stderr(io.StringIO()) as err:
        try:
            status: object = cli.main(shlex.split(command, comments=True))
        except SystemExit as stop:
            status = stop.code
    if status != 0:
        raise RuntimeError(f"bayesreserve {command} failed: {err.getvalue()}")


def rewrite(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder, chdir(folder):
        outputs = list(run(text, page.name))
    for block, printed in reversed(outputs):
        body = refreshed(block["body"], printed)
        if body is None:
            line = text.count("\n", 0, block.start()) + 1
            print(f"{page}:{line}: the words have changed. Cut the output again.", file=sys.stderr)
            body = refreshed("", printed)
        text = f"{text[: block.start('body')]}{body}{text[block.end('body') :]}"
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    os.environ["MPLBACKEND"] = "agg"
    for argument in sys.argv[1:]:
        rewrite(Path(argument).resolve())
