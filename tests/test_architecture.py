import subprocess
import sys
from pathlib import Path

import api_page
import pytest

ROOT = Path(__file__).parents[1]


def test_the_api_reference_is_current():
    """If not, run scripts/api_page.py. Whatever it listed must keep working."""
    assert (ROOT / "docs" / "api.md").read_text("utf-8") == api_page.page()


@pytest.mark.slow
def test_a_fit_imports_nothing_heavy():
    code = (
        "import sys; from bayesreserve.cli import main; main(['fit', '--example', 'ca353']);"
        "print('Loaded:', *{'arviz', 'matplotlib', 'cmdstanpy', 'jinja2'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "Loaded:"
