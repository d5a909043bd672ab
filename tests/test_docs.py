"""Run the examples of the README, the manual and the notebooks."""

import re
from pathlib import Path

import examples
import nbformat
import pytest
from example_output import agrees

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


WITH_EXAMPLES = [page for page in PAGES if examples.has_examples(page.read_text(encoding="utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_examples_run_and_print_what_is_shown(page):
    """If the new output is right, write it in with scripts/examples.py."""
    for block, printed in examples.run(page.read_text(encoding="utf-8"), page.name):
        assert agrees(block["body"], printed), f"Shown:\n{block['body']}\nPrinted:\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_run(path):
    """Each notebook asserts its own findings."""
    cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert any("assert " in cell for cell in cells)
    exec(compile("\n".join(cells), path.name, "exec"), {})


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_are_stored_with_their_tables_and_figures(path):
    """If not, run scripts/run_notebooks.py."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert {"text/html", "image/png"} <= {kind for out in outputs for kind in out.get("data", ())}
    words = [out.get("text") or out["data"]["text/plain"] for out in outputs]
    assert re.findall(r"(?:/(?:home|root|tmp|Users|var)/|[A-Z]:\\)\S*", "\n".join(words)) == []
    assert path.stat().st_size < 300_000
