import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

os.environ["STANLI_NO_INTERPRETER"] = "1"  # its slow fallback becomes an error
os.environ["MPLBACKEND"] = "agg"
os.environ.pop("BAYESRESERVE_ENGINE", None)

import bayesreserve as br
from bayesreserve.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def ca353():
    return br.datasets.schedule_p("CA", 353)


@pytest.fixture(scope="session")
def combined(ca353):
    return br.Combined().fit(ca353)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("needs the reference files in ../shared, which are not ours to ship")
    return folder


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
