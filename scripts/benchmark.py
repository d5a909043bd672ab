"""Measure speed, start-up and growth, and write the tables of docs/speed.md. For Linux and macOS.

    python scripts/benchmark.py [--peer PYTHON] [--only rates,commands,growth]

PYTHON is that of an environment with ibnr, cmdstanpy, CmdStan and NumPyro.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any, NamedTuple

import arviz
import numpy as np
import pandas as pd
from pages import fill, markdown_rows

import bayesreserve as br
from bayesreserve import engines
from bayesreserve.arrays import Array
from bayesreserve.engines.protocol import ONE_CORE
from bayesreserve.engines.sources import source
from bayesreserve.models import meyers_draws
from bayesreserve.models.base import Settings
from bayesreserve.models.registry import model_class
from bayesreserve.models.sampling import Sample

TRIANGLES = [("CA", 353), ("PA", 620), ("WC", 1767), ("OL", 1767)]
RUNS = list(product(TRIANGLES, (1, 2)))
SIZES = {10: 12, 20: 6, 40: 3, 120: 1}
COMMAND = [sys.executable, "-m", "bayesreserve"]


class Cost(NamedTuple):
    status: int
    wall: float
    cpu: float
    megabytes: float


def rate(seconds: float, total: Array) -> float:
    """Effective draws per CPU second, by ArviZ's bulk ESS on four chains, for every contender."""
    return min(float(arviz.ess(np.reshape(total, (4, -1)))), len(total)) / seconds


def ours(name: str, losses: br.Losses, seed: int) -> tuple[float, Array]:
    began = time.process_time()
    fit = Settings(seed).fit(model_class(name)(), losses)
    return time.process_time() - began, fit.projections[fit.bases[0]].ultimates.sum(axis=1)


def literal(name: str, losses: br.Losses, seed: int) -> tuple[float, Array]:
    """Stan's defaults, once: no second try after divergences, and no longer chains."""
    began = time.process_time()
    model: Any = model_class(name)()
    ratios, layouts, data = model._stan_data(losses)
    program = engines.load(source(f"literal/{name}"), data)
    chains = program.sample(None, warmup=1000, draws=1000, accept=0.8, seed=seed)
    sample, rng = Sample(chains, 1, 0, 4000), np.random.default_rng(seed)
    projections, _ = meyers_draws.predict(ratios, layouts, data, sample, rng)
    return time.process_time() - began, projections[layouts[0].basis].ultimates.sum(axis=1)


def peer(python: str, name: str, backend: str) -> list[tuple[float, Array]]:
    """On each triangle once. A first fit, which may compile, is not counted."""
    cells = [br.datasets.schedule_p(*key).to_frame().to_dict("list") for key in TRIANGLES]
    jobs = [{"model": name, "backend": backend, "seed": 1, "cells": c} for c in (cells[0], *cells)]
    command = [python, str(Path(__file__).with_name("benchmark_peer.py"))]
    out = subprocess.check_output(command, input=json.dumps(jobs), text=True)
    return [(a["seconds"], np.array(a["total"])) for a in json.loads(out.splitlines()[-1])[1:]]


def rates(python: str | None) -> Iterator[dict[str, str]]:
    ONE_CORE.set(True)
    for name in ("csr", "ccl", "combined", "dynamic"):
        ours(name, br.datasets.example("ca353"), 1)  # the program is compiled once
        fits = {"bayesreserve": ours} | ({} if name == "dynamic" else {"literal program": literal})
        runs = {
            who: [fit(name, br.datasets.schedule_p(*key), seed) for key, seed in RUNS]
            for who, fit in fits.items()
        }
        if python and name in ("csr", "ccl"):
            runs |= {f"ibnr, {b}": peer(python, name, b) for b in ("stan", "numpyro")}
        speeds = {who: geometric_mean(rate(*run) for run in own) for who, own in runs.items()}
        for who, own in runs.items():
            yield {
                "Model": name,
                "Fitted by": who,
                "CPU s": f"{median(seconds for seconds, _ in own):.2f}",
                "ESS per CPU s": f"{speeds[who]:,.0f}",
                "We are faster by": f"{speeds['bayesreserve'] / speeds[who]:.0f}"
                * (who != "bayesreserve"),
                "Mean for CA 353": f"{own[0][1].mean():,.0f}",
            }


def cost(*arguments: object) -> Cost:
    """Of a new process, and its children."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=quiet, stderr=quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(os.waitstatus_to_exitcode(status), time.perf_counter() - began, cpu, megabytes)


def commands(folder: Path) -> Iterator[dict[str, str]]:
    example = ["fit", "--example", "ca353"]
    cases: list[tuple[Sequence[str], list[object], int]] = [
        (["--help"], [], 5),
        (example, [], 3),
        ([*example, "--report"], [folder / "report.html"], 3),
        (["backtest", "--models", "csr,ccl,combined", "--out"], [folder / "backtest"], 1),
    ]
    for words, paths, repeats in cases:
        found = sorted(cost(*words, *paths) for _ in range(repeats))[repeats // 2]
        assert found.status == 0
        yield {
            "Command": f"`{' '.join([*words, *['...'] * len(paths)])}`",
            "Seconds": f"{found.wall:.2f}",
            "CPU s": f"{found.cpu:.2f}",
        }


def made_up(size: int, months: int) -> pd.DataFrame:
    rng, t = np.random.default_rng(size), np.arange(1, size + 1) / size
    ultimate = rng.lognormal(np.log(700), 0.08, (size, 1))
    w, d = np.nonzero(np.add.outer(np.arange(size), np.arange(size)) < size)
    frame = pd.DataFrame({"origin": w + 1, "age": months * (d + 1), "premium": 1000})
    for basis, speed, noise in (("paid", 3.5, 0.2), ("incurred", 6, 0.3)):
        steps = np.diff(1 - np.exp(-speed * t), prepend=0) * rng.lognormal(0, noise, (size, size))
        frame[basis] = (ultimate * np.cumsum(steps, axis=1) / steps.sum(axis=1, keepdims=True))[
            w, d
        ]
    return frame


def growth(folder: Path) -> Iterator[dict[str, str]]:
    for size, months in SIZES.items():
        made_up(size, months).to_csv(folder / f"{size}.csv", index=False)
    for name in ("csr", "ccl", "combined", "dynamic", "pic", "mack"):
        row = {"Model": name}
        for size in SIZES:
            found = cost("fit", folder / f"{size}.csv", "--model", name)
            assert found.status in (0, 2)
            figures = f"{found.wall:.0f} s, {found.megabytes / 1000:.1f} GB"
            row[f"{size} x {size}"] = "refused" if found.status else figures
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", metavar="PYTHON")
    parser.add_argument("--only", default="rates,commands,growth")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        tables = {
            "rates": rates(arguments.peer),
            "commands": commands(Path(name)),
            "growth": growth(Path(name)),
        }
        for marker in arguments.only.split(","):
            print(table := markdown_rows(tables[marker], 2 if marker == "rates" else 1), flush=True)
            fill("docs/speed.md", marker, table)


if __name__ == "__main__":
    main()
