"""Closed pipes, and the conditions of a locked-down Windows laptop, imitated."""

import errno
import io
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from files import TESTS
from triangles import simulated, square

import bayesreserve as br
from bayesreserve.cli import main
from bayesreserve.paths import user_path
from bayesreserve.running import workers

SAVED = str(TESTS / "stored" / "fit-1.fit")
COMMAND = [sys.executable, "-m", "bayesreserve"]
FIT = ["fit", "--example", "ca353", "--model", "mack"]
BACKTEST = ["backtest", "--models", "mack", "--limit", "2", "--jobs", "1", "--out"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_fitting(monkeypatch):
    monkeypatch.setattr(br.Mack, "fit", lambda *_, **__: pytest.fail("The fit began."))


def deny(monkeypatch, denied):
    """Refuse to open for writing as Windows does, even for an administrator."""
    real = Path.open

    def guarded(path, mode="r", *arguments, **options):
        if set(mode) & set("wxa+") and denied(path):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "files"),
    [
        ([*FIT, "--save", "x.fit", "--cash-flows", "x.csv"], ["x.fit", "x.csv"]),
        ([*BACKTEST, "out", "--report", "x.html"], ["out/scores.csv", "out/pp.png", "x.html"]),
    ],
)
def test_files_are_written_though_the_reader_has_left(arguments, files):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*COMMAND, *arguments], stdout=writer, stderr=writer, check=False)
    os.close(writer)
    assert run.returncode == 1
    assert all(Path(name).stat().st_size for name in files)


@pytest.mark.parametrize(
    ("code", "complains"), [(errno.EPIPE, False), (errno.EINVAL, False), (errno.ENOSPC, True)]
)
def test_only_a_real_failure_to_print_is_reported(monkeypatch, capsys, code, complains):
    class Broken(io.StringIO):
        def write(self, _):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(sys, "stdout", Broken())
    assert main(["show", SAVED, "--save", "x.fit"]) == 1
    assert ("cannot print" in capsys.readouterr().err) == complains
    assert br.load("x.fit").model == br.load(SAVED).model


def test_one_file_that_fails_costs_nothing_else(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(br.Forecast, "save", full)
    run = cli("show", SAVED, "--save", "x.fit", "--cash-flows", "x.csv")
    assert run.status == 1
    assert "Cannot write x.fit: No space" in run.err
    assert "Paid basis" in run.out
    assert Path("x.csv").exists()


@pytest.mark.slow
def test_a_tilde_is_the_home_folder(cli, tmp_path, monkeypatch):
    home = tmp_path / "home"
    home.mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(home))
    names = {"save": "a.fit", "excel": "a.xlsx", "cash-flows": "a.csv", "plot": "a.png"}
    assert cli("show", SAVED, *(f"--{flag}=~/{name}" for flag, name in names.items())).status == 0
    assert cli(*BACKTEST, "~/out", "--report", "~/out/a.html").status == 0
    assert cli("show", "~/out").status == 0
    with ThreadPoolExecutor(1) as thread:
        br.backtest([br.Mack()], [square(4, 4)], out="~/python", executor=thread)
    br.report(br.load("~/a.fit"), "~/a.html")
    assert {path.name for path in home.iterdir()} == {*names.values(), "out", "python", "a.html"}
    assert list(tmp_path.iterdir()) == [home]
    assert "is an input" in cli("show", "~/a.fit", "--save", home / "a.fit").err


def test_a_name_that_begins_with_a_tilde_is_kept():
    assert user_path("~old.xlsx") == Path("~old.xlsx")


def test_csv_keeps_its_labels_under_a_code_page(monkeypatch):
    labels = ["Łódź", "東京", "Zürich"]
    frame = simulated(5, 5).to_frame().drop(columns="age")
    pd.concat(frame.assign(line=label) for label in labels).to_csv("book.csv", index=False)
    printed = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(printed, encoding="cp1252"))
    flags = ["--by", "line", "--model", "mack", "--jobs", "1", "--format", "csv"]
    assert main(["fit", "book.csv", *flags]) == 0
    assert set(pd.read_csv(io.BytesIO(printed.getvalue()))["line"]) == set(labels)


@pytest.mark.parametrize("absent", [["stderr"], ["stdout", "stderr"]])
def test_a_windowed_program_has_no_streams(monkeypatch, capsys, absent):
    for name in absent:
        monkeypatch.setattr(sys, name, None)
    assert main(["show", SAVED, "--format", "csv", "--save", "x.fit"]) == 0
    assert main(["show", "absent.fit"]) == 2
    assert Path("x.fit").exists()
    assert "Warning" not in capsys.readouterr().out  # where print() sends it, given None
    test = br.backtest([br.Mack()], [square(4, 4)], jobs=1, progress=True)
    assert set(test.results["error"]) == {""}


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="closes a POSIX descriptor")
def test_workers_too_can_do_without_stderr():
    command = [*COMMAND, *BACKTEST, "out", "--models", "csr", "--draws", "200"]
    subprocess.run(command, preexec_fn=lambda: os.close(2), check=True)
    assert pd.read_csv("out/results.csv")["error"].isna().all()


@pytest.mark.parametrize("arguments", [[*FIT, "--save", "denied/x.fit"], [*BACKTEST, "denied"]])
def test_a_write_denied_folder_is_refused_at_once(cli, monkeypatch, no_fitting, arguments):
    Path("denied").mkdir()
    deny(monkeypatch, lambda path: path.parent.name == "denied")
    monkeypatch.setattr(tempfile, "_mkstemp_inner", lambda *_: pytest.fail("It would spin."))
    run = cli(*arguments)
    assert run.status == 2
    assert "Permission denied. Choose a folder" in run.err
    assert list(Path("denied").iterdir()) == []


def test_a_workbook_open_in_excel_is_found_before_the_fit(cli, monkeypatch, no_fitting):
    assert cli("show", SAVED, "--excel", "x.xlsx").status == 0
    deny(monkeypatch, lambda path: path.name == "x.xlsx")
    run = cli(*FIT, "--excel", "x.xlsx")
    assert run.status == 2
    assert "Cannot write x.xlsx: Permission denied. Close it" in run.err


@pytest.mark.slow
def test_a_table_open_in_excel_is_found_before_a_backtest_resumes(cli, monkeypatch):
    assert cli(*BACKTEST, "out").status == 0
    Path("out/fits.jsonl").write_text("")
    deny(monkeypatch, lambda path: path.name == "scores.csv")
    run = cli(*BACKTEST, "out")
    assert run.status == 2
    assert "scores.csv: Permission denied. Close it" in run.err
    assert Path("out/fits.jsonl").read_text() == ""


def test_every_wait_for_a_worker_is_short_enough_for_ctrl_c(monkeypatch):
    timeouts, real = [], workers.wait

    def wait(futures, timeout=None, **options):
        timeouts.append(timeout)
        return real(futures, timeout, **options)

    monkeypatch.setattr(workers, "wait", wait)
    with ThreadPoolExecutor(1) as thread:
        done = workers.Workers(executor=thread).run([1], lambda _: lambda: time.sleep(0.3))
        assert list(done) == [(1, None)]
    assert timeouts
    assert all(timeout is not None and timeout <= 1 for timeout in timeouts)
