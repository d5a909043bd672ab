"""Backtest every model on the default panel, and put the scores and plots in the manual.

    python scripts/backtest_page.py WORK_FOLDER

Each model has its own folder there, so delete only those of the models that have changed.
The dynamic model's is "Stable", which dynamic_page.py shares.
"""

import sys
from pathlib import Path

import pandas as pd
from dynamic_trials import by_nuts, out_of_fold, run
from pages import IMAGES, fill, markdown_table

import bayesreserve as br
from bayesreserve.models.registry import MODELS, model_class
from bayesreserve.reporting.figures import png
from bayesreserve.reporting.provenance import TRACK_RECORD
from bayesreserve.validation.backtest_result import Backtest, paired_columns, score_columns

PLOTTED = ["csr", "ccl", "combined", "dynamic", "mack"]
OUT_OF_FOLD = (
    "Each insurer was scored with priors chosen without it, but the model's form was chosen on "
    "the same decade, which flatters it."
)


def dynamic_results(folder: Path, panel: br.Panel) -> pd.DataFrame:
    """Its priors came from these data, so it is scored out of fold, as on its own page."""
    rows = run(folder / "Stable" / "dynamic.parquet", by_nuts, out_of_fold, panel)
    totals = rows.query("target == 'total'").rename(columns={"group": "group_code"})
    return totals.assign(model="dynamic", error="", warnings="")


def run_all(folder: Path) -> Backtest:
    panel, frames = br.datasets.meyers_panel(), []
    for name in MODELS:
        if name == "dynamic":
            frames.append(dynamic_results(folder, panel))
        else:
            test = br.backtest([model_class(name)()], panel, out=folder / name)
            frames.append(test.results)
    settings = {**test.settings, "models": dict.fromkeys(MODELS)}
    return Backtest(pd.concat(frames, ignore_index=True), panel.columns, settings)


def write_track_record(scores: pd.DataFrame) -> None:
    """The figures that reports quote."""
    record = scores[["model", "basis", "n", "cover90", "above995", "mean_abs_error"]]
    record.assign(remark=record["model"].map({"dynamic": OUT_OF_FOLD})).round(2).to_csv(
        TRACK_RECORD, index=False
    )


def main(folder: Path) -> None:
    test = run_all(folder)
    overall = score_columns(test.scores().query("segment == 'all'"))
    del overall["Segment"]
    write_track_record(test.scores().query("segment == 'all'"))
    fill("docs/backtests.md", "scores", markdown_table(overall, labels=2))
    pairs = pd.concat([test.paired(name, "mack") for name in MODELS if name != "mack"])
    fill("docs/backtests.md", "paired", markdown_table(paired_columns(pairs), labels=3))
    (IMAGES / "pp.png").write_bytes(png(br.plot.pp(test, models=PLOTTED), dpi=80))
    (IMAGES / "percentiles.png").write_bytes(png(br.plot.percentiles(test), dpi=80))
    (IMAGES / "sd_ratio.png").write_bytes(png(br.plot.sd_ratio(test), dpi=80))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
