"""A review advises settings keys, where a single fit would advise flags."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from triangles import simulated

import bayesreserve as br
from bayesreserve.reviewing.advice import in_settings_words

START = 'data = "book.csv"\ndraws = 200\n'


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        (
            "Use --model dynamic or --model ter-berg.",
            'Use model = "dynamic" or model = "ter-berg".',
        ),
        (
            "as in --set elr=AY 1990:0.7 --set elr_sd=0.1, or remove",
            'as in options = { elr = { "AY 1990" = 0.7 }, elr_sd = 0.1 }, or remove',
        ),
        ("--set developed=0.9,0.98.", "options = { developed = [0.9, 0.98] }."),
        ("--set tied=false shows", "options = { tied = false } shows"),
        ("--set gap=rescale keeps", 'options = { gap = "rescale" } keeps'),
        (
            "(as in --tail paid:inverse-power,incurred:1.05).",
            '(as in tail = { paid = "inverse-power", incurred = 1.05 }).',
        ),
        ("--exclude 1990:3.", 'exclude = ["1990:3"].'),
        ("--incremental --grain year", 'incremental = true and grain = "year" under [reading]'),
        ("--grain quarter or year.", 'grain = "quarter" or "year" under [reading].'),
        ("a coarser --grain, or", "a coarser grain under [reading], or"),
        ("--valuation must be", "valuation under [reading] must be"),
        ("--decimal . or --decimal ,", 'decimal = "." or decimal = "," under [reading]'),
        (
            '--column origin=NAME --column "premium=Net EP".',
            'columns = { origin = "NAME", premium = "Net EP" } under [reading].',
        ),
        ('--by "line,state".', 'by = ["line", "state"].'),
        ("with --by.", "with the by key."),
        ("as in --sheet Motor.", 'as in sheets = ["Motor"] under [reading].'),
        ("long--tail.csv, or --out.", "long--tail.csv, or --out."),
    ],
)
def test_flags_become_keys(flags, keys):
    assert in_settings_words(flags) == keys


def test_every_flag_in_the_messages_of_a_fit_has_a_key():
    package = Path(br.__file__).parent
    files = [f for part in ("reading", "models", "results") for f in (package / part).rglob("*.py")]
    source = "".join(file.read_text(encoding="utf-8") for file in files)
    flags = set(re.findall(r"--[a-z][a-z-]+", source)) - {"--help"}
    assert "--tail" in flags
    assert [flag for flag in flags if "--" in in_settings_words(flag)] == []


@pytest.fixture
def run(tmp_path):
    def run(cells, settings):
        cells.to_csv(tmp_path / "book.csv", index=False)
        (tmp_path / "mine.toml").write_text(START + settings, encoding="utf-8")
        with ThreadPoolExecutor(1) as executor:
            return br.review(tmp_path / "mine.toml", executor=executor, progress=False)

    return run


def growing():
    cells = simulated(5, 5).to_frame()[["origin", "dev", "paid"]].dropna()
    return cells.assign(paid=cells["paid"] * cells["dev"])


@pytest.mark.slow
def test_the_advised_tail_ends_the_warning(run, tmp_path):
    first = run(growing(), 'model = "mack"\n')
    first.save(tmp_path / "review.fit")
    fit = br.load(tmp_path / "review.fit").company.forecasts["all"]
    assert "--" not in " ".join([*first.warnings, *first.company.warnings, *fit.warnings])
    advice = re.search(r"such as (tail = [\d.]+),", " ".join(first.warnings))[1]
    second = run(growing(), f'model = "mack"\n{advice}\n')
    assert "Without a tail" not in " ".join(second.warnings)
    assert "Without a tail" not in " ".join(fit.with_tail(1.05).warnings)


@pytest.mark.slow
def test_the_advised_reading_ends_the_error(run):
    cells = growing().rename(columns={"paid": "NAME"}).assign(other=1.5)
    with pytest.raises(br.InputError) as refusal:
        run(cells, 'model = "mack"\n')
    key, table = re.search(r"as in (columns = {.*?}) under (\[\w+\])", str(refusal.value)).groups()
    result = run(cells, f'model = "mack"\n{table}\n{key}\n')
    assert result.summary()["paid"].iloc[-1] == pytest.approx(
        cells.groupby("origin")["NAME"].last().sum()
    )


@pytest.mark.slow
def test_the_advised_model_fits_a_segment_that_failed(run):
    cells = pd.concat([growing().assign(line=name) for name in "ab"], ignore_index=True)
    cells.loc[1, "paid"] = None
    settings = 'model = "mack"\nby = "line"\n[reading]\nincremental = true\n'
    with pytest.raises(br.InputError) as refusal:
        run(cells, settings)
    advice = re.search(r'Use (model = "[\w-]+")', str(refusal.value))[1]
    assert run(cells, f"{settings}[segments.a]\n{advice}\n").judgements["a"].model == "ter-berg"
