"""The default engine: stanli, which needs no compiler."""

import io
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from typing import Any, TextIO, cast

import numpy as np
import stanli

from bayesreserve.arrays import Array
from bayesreserve.engines import activity, protocol
from bayesreserve.engines.protocol import CHAINS, Chains, Start
from bayesreserve.engines.sources import parameter_declarations
from bayesreserve.errors import EngineError

_IMPOSSIBLE = 1e10
_ITERATIONS_BETWEEN_REPORTS = 10
# A program asks for fast mode with this line. It changes only the last bits of a gradient, but
# stanli cannot compile every program in it.
_FAST_MODE = "\n// stanli: fast mode\n"
_compiled = cache(stanli.stan_to_mir)


class StanliProgram:
    def __init__(self, source: str, data: Mapping[str, Any]) -> None:
        self.names = list(parameter_declarations(source))
        fast = _FAST_MODE in source
        try:
            mir = _compiled(source, fast_math=fast)
            self.model = stanli.Model(mir=mir, data=dict(data), fast_math=fast)
        except RuntimeError as error:
            raise EngineError(f"stanli could not load the model: {error}") from error

    def laplace(self, seed: int) -> Start:
        mode, covariance = self.mode()
        noise = np.random.default_rng(seed).standard_normal((CHAINS, len(mode)))
        return Start(mode + noise @ np.linalg.cholesky(covariance).T, covariance, dense=True)

    def mode(self) -> tuple[Array, Array]:
        """The unconstrained mode, and the covariance of the normal approximation there.

        Stan's own optimiser can loop for ever where the density overflows, so SciPy's is used.
        """
        from scipy.optimize import minimize

        start = np.zeros(self.model.n_unconstrained)
        found = minimize(self._cost, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-7})
        try:
            hessian = self._hessian(found.x)
        except RuntimeError as error:
            raise EngineError(f"stanli found no posterior mode: {error}") from error
        if found.fun >= _IMPOSSIBLE or not np.isfinite(hessian).all():
            raise EngineError("stanli found no posterior mode.")
        return found.x, protocol.covariance_at_mode(hessian)

    def _cost(self, point: Array) -> tuple[float, Array]:
        with suppress(RuntimeError):
            density, gradient = self.model.log_prob_grad(point)
            if np.isfinite(density) and np.isfinite(gradient).all():
                return -density, -gradient
        return _IMPOSSIBLE, np.zeros_like(point)

    def _hessian(self, point: Array, h: float = 1e-4) -> Array:
        def gradients(steps: Array) -> Array:
            return np.array([self.model.log_prob_grad(point + step)[1] for step in steps])

        steps = h * np.eye(len(point))
        return np.asarray((gradients(steps) - gradients(-steps)) / (2 * h))

    def sample(
        self, start: Start | None, *, warmup: int, draws: int, accept: float, seed: int
    ) -> Chains:
        dense = start is not None and start.dense
        try:
            with _progress() as refresh:
                fit = self.model.sample(
                    chains=CHAINS,
                    parallel_chains=protocol.parallel_chains(),
                    seed=seed,
                    warmup=warmup,
                    samples=draws,
                    delta=accept,
                    adapt_engaged=warmup > 0,
                    metric="dense_e" if dense else "diag_e",
                    inits=start and start.points,
                    inv_metric=start and start.inv_metric,
                    step_size=start and start.step_size,
                    refresh=refresh,
                )
        except RuntimeError as error:
            raise EngineError(f"stanli could not sample the model: {error}") from error
        parameters = {name: fit.draws(name) for name in fit.variables}
        statistics = {new: fit[old].reshape(CHAINS, -1) for old, new in protocol.STATISTICS.items()}
        points = np.array([self._last_point(parameters, chain) for chain in range(CHAINS)])
        end = Start(points, fit.inv_metric, dense, float(np.median(fit.step_size)))
        return Chains(parameters, statistics, end)

    def _last_point(self, parameters: Mapping[str, Array], chain: int) -> Array:
        # A parameter of length 0 has no draws, yet must be given.
        last = {n: parameters[n][chain, -1] if n in parameters else () for n in self.names}
        return np.asarray(self.model.unconstrain(last))


class _ProgressReader(io.TextIOBase):
    """stanli tells its progress only by printing it. This takes the place of stdout."""

    def __init__(self, watched: activity.Activity) -> None:
        self.watched = watched
        self.shares: dict[str, float] = {}

    def write(self, text: str) -> int:
        for chain, done, total in re.findall(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+)", text):
            self.shares[chain] = int(done) / int(total)
            self.watched.share = sum(self.shares.values()) / CHAINS
        return len(text)


@contextmanager
def _progress() -> Iterator[int]:
    """Gives stanli's ``refresh``, which does not change the draws."""
    if (watched := activity.watched()) is None:
        yield 0
        return
    with redirect_stdout(cast(TextIO, _ProgressReader(watched))):
        yield _ITERATIONS_BETWEEN_REPORTS
