"""What an engine must provide."""

import os
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesreserve.arrays import Array

CHAINS = 4
ONE_CORE = ContextVar("ONE_CORE", default=False)  # set by workers, which share the machine

# Stan's names for the sampler's statistics, and ArviZ's.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Start:
    """Where chains begin. ``points`` has one for each chain, in the engine's own form."""

    points: Any
    inv_metric: Any
    dense: bool
    step_size: float | None = None


@dataclass(frozen=True)
class Chains:
    """Draws after warm-up. Every array's first axes are chain and draw."""

    parameters: dict[str, Array]
    statistics: dict[str, Array]
    end: Start

    @property
    def length(self) -> int:
        return len(self.statistics["lp"][0])

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    @property
    def least_acceptance(self) -> float:
        """The lowest of the chains' mean acceptance rates."""
        return float(self.statistics["acceptance_rate"].mean(axis=1).min())

    def followed_by(self, more: "Chains") -> "Chains":
        def join(first: dict[str, Array], second: dict[str, Array]) -> dict[str, Array]:
            return {name: np.concatenate([first[name], second[name]], axis=1) for name in first}

        parameters = join(self.parameters, more.parameters)
        return Chains(parameters, join(self.statistics, more.statistics), more.end)


class Program(Protocol):
    """A Stan program with its data. Failures raise `EngineError`."""

    def laplace(self, seed: int) -> Start:
        """Draws from the normal approximation at the mode, with its covariance as the metric."""

    def sample(
        self, start: Start | None, *, warmup: int, draws: int, accept: float, seed: int
    ) -> Chains:
        """Run NUTS: from Stan's default start if ``start`` is None, not adapting if no warm-up."""


def parallel_chains() -> int:
    """Chains to run at once."""
    limit = "1" if ONE_CORE.get() else os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(CHAINS, int(limit) if limit.isdigit() else os.cpu_count() or 1))


def covariance_at_mode(hessian: Array) -> Array:
    """The inverse of minus the Hessian, kept finite where the density is flat or not concave."""
    curvature, axes = np.linalg.eigh(-(hessian + hessian.T) / 2)
    covariance: Array = (axes / np.maximum(curvature, 0.1)) @ axes.T
    return np.asarray((covariance + covariance.T) / 2)
