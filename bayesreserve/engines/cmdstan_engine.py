"""The CmdStan engine, through cmdstanpy."""

import hashlib
import json
import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any
from uuid import uuid4

import cmdstanpy
import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from bayesreserve.engines import activity, protocol
from bayesreserve.engines.protocol import CHAINS, Chains, Start
from bayesreserve.errors import EngineError

_SECONDS_TO_COMPILE = 1800
_HOW_TO_INSTALL = (
    "The cmdstan engine needs CmdStan 2.37 or later, and a C++ compiler. Install it with "
    "'python -m cmdstanpy.install_cmdstan', or set CMDSTAN to its folder. "
    "The default engine, stanli, needs neither."
)


def cmdstan_version() -> str:
    """The version of the CmdStan that cmdstanpy finds."""
    try:
        cmdstanpy.cmdstan_path()
    except ValueError as error:
        raise EngineError(f"CmdStan was not found. {_HOW_TO_INSTALL}") from error
    version = cmdstanpy.cmdstan_version()
    if version is None or version[:2] < (2, 37):
        raise EngineError(f"The CmdStan that was found is too old. {_HOW_TO_INSTALL}")
    return ".".join(map(str, version))


def cache_folder(source: str, version: str) -> Path:
    """Where a program is compiled: under ``BAYESRESERVE_CACHE``, else the user's cache."""
    root = Path(os.environ.get("BAYESRESERVE_CACHE") or user_cache_path("bayesreserve"))
    return root / f"cmdstan-{version}" / hashlib.sha256(source.encode()).hexdigest()[:16]


def _make_writable_folder(folder: Path, variable: str) -> None:
    """On Windows, locks and temporary files take "access denied" for "busy", and try for hours."""
    probe = folder / uuid4().hex
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise EngineError(
            f"Cannot write in {folder} ({error.strerror}). Set {variable} to a folder of your own."
        ) from error


@contextmanager
def _quietly(task: str) -> Iterator[None]:
    """Silence cmdstanpy, whose findings the fit reports itself, and translate its errors."""
    logger = logging.getLogger("cmdstanpy")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    except (RuntimeError, ValueError, OSError) as error:
        raise EngineError(f"CmdStan could not {task}: {error}") from error
    finally:
        logger.disabled = was_disabled


class CmdStanProgram:
    def __init__(self, source: str, data: Mapping[str, Any]) -> None:
        self.data = dict(data)
        folder = cache_folder(source, cmdstan_version())
        _make_writable_folder(folder, "BAYESRESERVE_CACHE")
        _make_writable_folder(Path(gettempdir()), "TMPDIR")
        activity.begin("compiling")
        with _quietly("compile the model"), FileLock(folder / "lock", timeout=_SECONDS_TO_COMPILE):
            file = folder / "model.stan"
            # Writing it again would make the executable look stale.
            if not file.exists() or file.read_text(encoding="utf-8") != source:
                file.write_text(source, encoding="utf-8")
            self.model = cmdstanpy.CmdStanModel(stan_file=file)

    def laplace(self, seed: int) -> Start:
        with _quietly("find the posterior mode"), TemporaryDirectory() as folder:
            shared: dict[str, Any] = {"jacobian": True, "seed": seed, "sig_figs": 17}
            mode = self.model.optimize(self.data, inits=0, output_dir=folder, **shared)
            output = Path(folder, "laplace")
            fit = self.model.laplace_sample(
                self.data, mode, CHAINS, output_dir=output, save_diagnostics=True, **shared
            )
            (diagnostics,) = output.glob("*diagnostic*")
            hessian = np.array(json.loads(diagnostics.read_text(encoding="utf-8"))["Hessian"])
            draws = fit.stan_variables()
        points = [{name: values[c] for name, values in draws.items()} for c in range(CHAINS)]
        return Start(points, protocol.covariance_at_mode(hessian), dense=True)

    def sample(
        self, start: Start | None, *, warmup: int, draws: int, accept: float, seed: int
    ) -> Chains:
        dense = start is not None and start.dense
        with _quietly("sample the model"), TemporaryDirectory() as folder:
            fit = self.model.sample(
                self.data,
                chains=CHAINS,
                parallel_chains=protocol.parallel_chains(),
                seed=seed,
                iter_warmup=warmup,
                iter_sampling=draws,
                adapt_engaged=warmup > 0,
                adapt_delta=accept if warmup else None,
                metric="dense_e" if dense else "diag_e",
                inits=start.points if start else None,
                inv_metric=start.inv_metric if start else None,
                step_size=start.step_size if start else None,
                output_dir=folder,
                sig_figs=17,
                show_progress=False,
            )
            parameters = {
                name: values.reshape(CHAINS, draws, *values.shape[1:])
                for name, values in fit.stan_variables().items()
                if values.size
            }
            columns = fit.method_variables()
            statistics = {new: columns[old].T for old, new in protocol.STATISTICS.items()}
            adapted: Any = fit.inv_metric
            inv_metric = start.inv_metric if start and not warmup else list(adapted)
        points = [{name: v[c, -1] for name, v in parameters.items()} for c in range(CHAINS)]
        step_size = float(np.median(statistics["step_size"]))
        return Chains(parameters, statistics, Start(points, inv_metric, dense, step_size))
