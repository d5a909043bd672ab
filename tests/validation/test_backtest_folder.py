import json
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from filelock import FileLock
from files import TESTS
from triangles import mentions, square, with_cell

import bayesreserve as br
from bayesreserve.validation.backtest_folder import load

SQUARES = [square(4, 4, seed=n) for n in range(3)]
STORED = TESTS / "stored" / "backtest-1"


def run(out, models=None, squares=SQUARES, **settings):
    with ThreadPoolExecutor(1) as thread:
        settings = {"draws": 100, "progress": False, "executor": thread} | settings
        return br.backtest(models or [br.Mack()], squares, out=out, **settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@pytest.mark.slow
def test_a_killed_run_carries_on_to_the_same_results(cli, tmp_path):
    flags = ["backtest", "--models", "csr", "--limit", "12", "--draws", "1000", "--out"]
    log = tmp_path / "killed/fits.jsonl"
    command = [sys.executable, "-m", "bayesreserve", *flags, log.parent, "--jobs", "1"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (log.exists() and log.read_text().count("\n") >= 3):
            time.sleep(0.01)
        process.kill()
    before = log.read_text()
    assert mentions(load(log.parent).warnings, "unfinished")
    log.write_text(before + '{"model": "cs')  # as if killed in mid-write
    assert cli(*flags, log.parent).status == cli(*flags, tmp_path / "whole").status == 0
    assert log.read_text().startswith(before)
    assert log.read_text().count("\n") == 12
    assert contents(log.parent)["results.csv"] == contents(tmp_path / "whole")["results.csv"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed"),
        ({"draws": 200}, "draws"),
        ({"holdout": 1}, "holdout"),
        ({"models": [br.CSR()]}, "models"),
        ({"models": [br.Mack(basis="paid")]}, "options of mack"),
        ({"squares": SQUARES[:2]}, "data"),
        ({"squares": [*SQUARES[:2], with_cell(SQUARES[2], "paid", (3, 3), 1)]}, "data"),
    ],
)
def test_another_run_is_refused_and_changes_nothing(tmp_path, change, message):
    run(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(br.InputError, match=f"differs from this one in: {message}"):
        run(tmp_path, **change)
    assert contents(tmp_path) == before


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(br.InputError, match="would be overwritten"):
        run(tmp_path)
    assert contents(tmp_path) == {"results.csv": b"mine"}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(br.InputError, match="Another run"):
        run(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "manifest.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(br.InputError, match="newer"):
        load(tmp_path)


@pytest.mark.slow
def test_a_folder_of_format_1_opens_and_resumes(cli, tmp_path):
    stored = pd.read_csv(STORED / "results.csv")
    assert list(load(STORED).results["crps"]) == pytest.approx(list(stored["crps"]))
    folder = shutil.copytree(STORED, tmp_path / "copy")
    log = folder / "fits.jsonl"
    log.write_text("".join(log.read_text().splitlines(keepends=True)[:-1]))
    assert cli("backtest", "--models", "csr,mack", "--limit", 2, "--out", folder).status == 0
    resumed = pd.read_csv(folder / "results.csv")
    assert list(resumed["estimate"]) == pytest.approx(list(stored["estimate"]), rel=0.01)
