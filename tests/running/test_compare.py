import json

import pytest
from triangles import SHAPES, sampler_warnings

import bayesreserve as br
from bayesreserve.engines.sources import source
from bayesreserve.models.registry import MODELS


def test_all_runs_what_the_data_allow_and_says_why_not_the_rest(cli, tmp_path):
    flags = ["--models", "all", "--format", "json", "--plot", tmp_path / "intervals.png"]
    run = cli("compare", "--example", "halliwell1996", *flags)
    fields = json.loads(run.out)
    fitted = [fit["model"] for fit in fields["models"]]
    assert {"csr", "gls", "ter-berg", "mack"} <= set(fitted)
    assert {*fitted, *fields["left_out"]} == set(MODELS)
    assert "joint-gls was left out: The joint-gls model needs paid and incurred" in run.err
    assert (tmp_path / "intervals.png").read_bytes().startswith(b"\x89PNG")


def test_a_named_model_that_cannot_run_is_an_error(cli):
    assert cli("compare", "--example", "halliwell1996", "--models", "mack,ccl").status == 2


def test_the_intervals_plot_shows_each_models_mean(ca353):
    comparison = br.compare([br.GLS(), br.TerBerg()], ca353)
    means = br.plot.intervals(comparison).collections[-1].get_offsets()[:, 0]
    assert list(means) == list(comparison.summary().query("origin == 'total'")["ultimate"])


@pytest.mark.parametrize(
    "model", [br.CSR(elr=0.7, elr_sd=0.1), br.CCL(), br.Combined()], ids=lambda m: m.name
)
def test_the_literal_programs_match_least_squares(ca353, model):
    check = br.crosscheck(model.fit(ca353))
    assert sampler_warnings(check.sampled) == []
    assert check.passed


def test_the_literal_program_matches_least_squares_with_holes():
    assert br.crosscheck(br.CCL().fit(SHAPES["holed trapezoid"])).passed


def test_the_check_catches_a_wrong_literal_program(ca353, monkeypatch):
    wrong = source("literal/csr").replace("speedup *= 1 - gamma", "speedup *= 1 + gamma")
    monkeypatch.setattr("bayesreserve.models.meyers.fixed_parameters.source", lambda name: wrong)
    assert not br.crosscheck(br.CSR().fit(ca353)).passed


def test_a_model_without_a_closed_form_says_so(ca353):
    with pytest.raises(br.InputError, match="no closed form"):
        br.crosscheck(br.Mack().fit(ca353))
