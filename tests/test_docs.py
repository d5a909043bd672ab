"""Run the examples of the README, the manual and the notebooks."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.M | re.S)
# The app runs until it is stopped, so tests/app starts it instead.
COMMAND = re.compile(r"^(?:bayesreserve|python run\.py) (?!test|app)(.*)", re.M)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return any(language == "python" or COMMAND.search(code) for language, _, code in blocks)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(with_examples, PAGES)), ids=lambda page: page.stem)
def test_examples_run(page, cli):
    """A block with a title is a file, which later blocks may read."""
    namespace = {}
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for command in COMMAND.findall(code.replace("\\\n", "")):
                run = cli(*shlex.split(command, comments=True))
                assert run.status == 0, (command, run.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path):
    """Each notebook asserts its own findings."""
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert any("assert " in cell for cell in cells)
    exec(compile("\n".join(cells), path.name, "exec"), {})
