"""Run notebooks, and store them with their output: python scripts/run_notebooks.py [NOTEBOOK...]"""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from pages import ROOT

SMALL_FIGURES = "--InlineBackend.rc={'figure.dpi': 72}"


def run(path: Path) -> None:
    notebook = nbformat.read(path, 4)
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        client = NotebookClient(notebook, record_timing=False, extra_arguments=[SMALL_FIGURES])
        client.execute(cwd=folder)
    for cell in notebook.cells:
        if cell.cell_type == "code":  # a warning on stderr names a file on this machine
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ.pop("MPLBACKEND", None)  # so that the figures go in the notebook
    for path in [Path(name) for name in sys.argv[1:]] or sorted(ROOT.glob("notebooks/*.ipynb")):
        run(path)
