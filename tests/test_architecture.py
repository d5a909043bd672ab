import re
import subprocess
import sys
from pathlib import Path

import api_page
import pytest
import reference_page

ROOT = Path(__file__).parents[1]


def test_the_api_reference_is_current():
    """If not, run scripts/api_page.py. Whatever it listed must keep working."""
    assert (ROOT / "docs" / "api.md").read_text("utf-8") == api_page.page()


def test_every_entry_of_the_api_reference_is_described():
    assert re.findall(r"^ *- `[^`]*`$", api_page.page(), re.M) == []


def test_the_reference_of_commands_and_settings_is_current():
    """If not, run scripts/reference_page.py."""
    assert (ROOT / "docs" / "reference.md").read_text("utf-8") == reference_page.page()


def test_every_flag_has_help():
    flags = [flag for parser in reference_page.commands().values() for flag in parser._actions]
    assert [flag.dest for flag in flags if not flag.help] == []


@pytest.mark.slow
def test_a_fit_imports_nothing_heavy():
    code = (
        "import sys; from bayesreserve.cli import main; main(['fit', '--example', 'ca353']);"
        "print('Loaded:', *{'arviz', 'matplotlib', 'cmdstanpy', 'jinja2'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.splitlines()[-1] == "Loaded:"
