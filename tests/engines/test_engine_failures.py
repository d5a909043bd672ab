"""Helper processes that die, and conditions that are common on Windows."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from triangles import SHAPES

import bayesreserve as br
from bayesreserve.engines import cmdstan_engine, stanli_process
from bayesreserve.errors import EngineError


def threaded_fit():
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(br.CSR().fit, SHAPES["triangle"], seed=1).result()


def test_a_helper_that_died_while_idle_changes_no_number():
    before = threaded_fit()
    assert stanli_process._idle
    for helper in stanli_process._idle:
        helper.kill()
        helper.wait(10)
    assert threaded_fit().ultimates().equals(before.ultimates())


@pytest.mark.parametrize("last_words", [b"", b"\x80\x04\x95\xff"], ids=["silent", "cut short"])
def test_helpers_that_keep_dying_end_the_fit_and_do_not_divert_it(monkeypatch, last_words):
    code = f"import os; os.write(1, {last_words})"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    doomed = [subprocess.Popen([sys.executable, "-c", code], **pipes) for _ in range(2)]
    healthy = stanli_process._new_helper
    stanli_process._stop_idle()
    monkeypatch.setattr(
        stanli_process, "_new_helper", lambda: doomed.pop() if doomed else healthy()
    )
    with pytest.raises(EngineError, match="died twice"):
        threaded_fit()


def test_no_wait_for_a_helper_is_deaf_to_ctrl_c(monkeypatch):
    helper, timeouts = stanli_process._new_helper(), []
    wait = helper.wait
    monkeypatch.setattr(helper, "wait", lambda timeout=None: timeouts.append(timeout) or wait(10))
    stanli_process._stop(helper)
    assert helper.returncode is not None
    assert timeouts and None not in timeouts


@pytest.mark.skipif(os.name != "posix", reason="closes stderr as only POSIX can")
def test_a_threaded_fit_needs_no_stderr():
    code = (
        "import sys, bayesreserve as br; from concurrent.futures import ThreadPoolExecutor as T;"
        "fit = T().submit(br.CSR().fit, br.datasets.example('ca353')).result();"
        "print(sys.stderr, fit.engine)"
    )
    command = ["sh", "-c", '"$0" -c "$1" 2>&-', sys.executable, code]
    run = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120)
    assert run.stdout.split() == ["None", "stanli"]


@pytest.mark.parametrize("variable", ["BAYESRESERVE_CACHE", "TMPDIR"])
def test_a_write_denied_folder_is_refused_before_it_is_used(monkeypatch, tmp_path, variable):
    def touch(path, touch=Path.touch):
        if variable in path.parts:
            raise PermissionError(13, "Access is denied")
        touch(path)

    monkeypatch.setenv("BAYESRESERVE_CACHE", str(tmp_path / "BAYESRESERVE_CACHE"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "TMPDIR"))
    monkeypatch.setattr(cmdstan_engine, "cmdstan_version", lambda: "2.37")
    monkeypatch.setattr(Path, "touch", touch)
    with pytest.raises(EngineError, match=f"Access is denied.*Set {variable}"):
        cmdstan_engine.CmdStanProgram("", {})
