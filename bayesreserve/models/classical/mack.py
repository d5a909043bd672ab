"""Mack's distribution-free chain ladder (ASTIN Bulletin 23, 1993)."""

from dataclasses import dataclass

import numpy as np

from bayesreserve.arrays import Array, normal_scores, ratio
from bayesreserve.data.grid import name_cells
from bayesreserve.data.interim import Interim
from bayesreserve.data.losses import Losses, excluded_cells
from bayesreserve.errors import InputError
from bayesreserve.measures.projection import Projection, at_last_age, matched_lognormal
from bayesreserve.models.common import requirements
from bayesreserve.models.common.base import Run
from bayesreserve.models.common.requirements import name_origins
from bayesreserve.models.common.separate import Part, SeparateModel

_SLIGHT = 0.05  # of a cell's sd
_SKEWED = (
    "Some {basis} origins are too skewed to add up to a lognormal, so the total's quantiles are "
    "those of the sum of their draws."
)


@dataclass(frozen=True, kw_only=True)
class Mack(SeparateModel):
    """The chain ladder with Mack's standard errors, and quantiles from a matched lognormal.

    Parameters
    ----------
    basis
        The triangle to fit. By default each that is present, separately.
    """

    name = "mack"
    formula = "  E[C[w,d+1]] = f[d] C[w,d],  Var[C[w,d+1]] = sigma[d]^2 C[w,d]"
    _notes = ("Mack gives a mean and sd only. The quantiles are a lognormal's with those.",)
    _takes_interim = True

    def _project(self, losses: Losses, basis: str, run: Run) -> Part:
        future = losses.future(basis)
        latest, warnings = _starting_amounts(losses, basis)
        steps = future[:, 1:] & (latest != 0)[:, None]
        if interim := Interim.of(losses):
            ladder = Ladder.between_year_ends(interim, basis)
        else:
            ladder = Ladder.estimate(losses, basis, needed=steps.any(axis=0))
        expected = np.where(future, 0.0, latest[:, None])
        for d, f in enumerate(ladder.f):
            expected[steps[:, d], d + 1] = f * expected[steps[:, d], d]
        base = expected[:, :-1] * steps
        variances, covariance = ladder.prediction_error(base)
        errors = ladder.simulate_errors(base, future, run)
        mean, sd = expected[future], np.sqrt(variances[future])
        scores = errors / np.where(sd > 0, sd, 1)
        last = np.nonzero(future)[1] == len(losses.ages) - 1
        for cell in np.flatnonzero(last):  # evenly spread, so that they match the summary
            scores[:, cell] = normal_scores(scores[:, cell])
        cells = _lognormal_cells(mean, sd, scores)
        nudge = _nudge(cells, last, latest[~future[:, -1]].sum(), expected[:, -1], covariance)
        fits = _is_slight(nudge, cells, sd)
        cells += nudge * fits
        remaining = np.append(np.cumprod(ladder.f[::-1])[::-1], 1)
        projection = Projection(
            at_last_age(cells, future, expected[:, -1]),
            cells,
            coherent=True,
            fitted=ratio(expected[:, -1:], remaining),
            residuals=ladder.residuals,
            mean=expected[:, -1],
            covariance=covariance,
            family="lognormal" if fits else "lognormal origins",
        )
        details = {
            "factors": ladder.f,
            "sigma2": ladder.sigma2,
            "factor_variances": ladder.f_variance,
        }
        notes = [] if fits else [_SKEWED.format(basis=basis)]
        return Part(projection, warnings + ladder.warnings, notes, details)


def _starting_amounts(losses: Losses, basis: str) -> tuple[Array, list[str]]:
    requirements.check_amounts_to_date(losses, basis)
    latest, open_ = losses.latest(basis), losses.future(basis)[:, -1]
    if np.isnan(latest).any():
        raise InputError(
            f"There is no {basis} amount to project in {name_origins(losses, np.isnan(latest))}."
        )
    warnings = []
    if (doubtful := open_ & (latest <= 0) & ~requirements.idle_origins(losses)).any():
        warnings.append(
            f"The latest {basis} amount of {name_origins(losses, doubtful)} is zero or negative. "
            "The chain ladder only multiplies it, so the reserve there is probably too low."
        )
    on_diagonal = np.diff(losses.future(basis), axis=1, append=False)
    if (kept := on_diagonal & excluded_cells(losses, basis) & open_[:, None]).any():
        warnings.append(
            f"Excluded {basis} cells shape no factor, but the chain ladder still projects from "
            f"them: {name_cells(losses, kept)}."
        )
    return latest, warnings


@dataclass(frozen=True)
class Ladder:
    """By step from one age to the next: the factor, sigma^2, and the variance of the factor."""

    f: Array
    sigma2: Array
    f_variance: Array
    residuals: Array
    warnings: list[str]

    @classmethod
    def estimate(cls, losses: Losses, basis: str, needed: Array) -> "Ladder":
        C = requirements.usable(losses, basis)
        pairs = np.isfinite(C[:, :-1] + C[:, 1:])
        before, after = np.where(pairs, C[:, :-1], 0), np.where(pairs, C[:, 1:], 0)
        volume = before.sum(axis=0)
        if (empty := needed & (volume <= 0)).any():
            d = int(empty.argmax())
            raise InputError(
                f"There is no {basis} factor from {losses.ages[d]} to {losses.ages[d + 1]} months: "
                "the origins known at both ages have no positive total at the first. "
                "Try a model that uses premium, or a coarser grain."
            )
        f = np.nan_to_num(ratio(after.sum(axis=0), volume), nan=1)
        deviation = (after - f * before) / np.sqrt(np.where(before > 0, before, np.nan))
        freedom = np.maximum((before > 0).sum(axis=0) - 1, 0)
        sigma2 = _extrapolated(ratio(np.nansum(deviation**2, axis=0), freedom), basis)
        residuals = np.full(C.shape, np.nan)
        residuals[:, 1:] = ratio(deviation, np.sqrt(sigma2) * (freedom > 0))
        warnings = []
        if (skipped := (before <= 0) & (after != before)).any():
            warnings.append(
                f"Steps from a zero or negative {basis} amount count in the factors, but not in "
                f"their variance: {name_cells(losses, skipped)}."
            )
        f_variance = np.nan_to_num(ratio(sigma2 * np.abs(before).sum(axis=0), volume**2))
        return cls(f, sigma2, f_variance, residuals, warnings)

    @classmethod
    def between_year_ends(cls, interim: Interim, basis: str) -> "Ladder":
        """The year-ends' ladder, with each step and its variances shared out over finer steps."""
        history, regular = interim.history, interim.regular
        open_steps = history.future(basis)[:, 1:] & (interim.losses.latest(basis) != 0)[:, None]
        whole = cls.estimate(history, basis, needed=open_steps.any(axis=0))
        expected = interim.expected(basis, whole.f)
        f = np.nan_to_num(ratio(expected[1:], expected[:-1]), nan=1)
        step = np.clip(np.cumsum(regular)[:-1] - 1, 0, len(whole.f) - 1)
        share = np.diff(interim.progress(expected[regular]))
        # Each part's variance is scaled by the growth before and after it in its year.
        before = np.nan_to_num(ratio(expected[:-1], expected[regular][step]), nan=1)
        relative = share * np.nan_to_num(ratio(f, whole.f[step])) ** 2
        sigma2 = relative * np.abs(before) * whole.sigma2[step]
        f_variance = relative * whole.f_variance[step]
        if first := int(regular.argmax()):
            f_variance[:first] = (
                f[:first] ** 2 * np.expm1(interim.opening(basis, expected[regular])[1]) / first
            )
        residuals = np.full(interim.losses.shape, np.nan)
        residuals[:, regular] = whole.residuals
        warnings = [*whole.warnings, *interim.warnings((basis,))]
        return cls(f, sigma2, f_variance, residuals, warnings)

    def prediction_error(self, base: Array) -> tuple[Array, Array]:
        """Mack's recursion: every cell's variance, and the ultimates' covariance.

        ``base`` is the expected amount before each step still to come, else 0.
        """
        variances = np.zeros((len(base), len(self.f) + 1))
        V = np.zeros((len(base), len(base)))
        for d, C in enumerate(base.T):
            V = self.f[d] ** 2 * V + np.diag(self.sigma2[d] * np.abs(C))
            V += self.f_variance[d] * np.outer(C, C)
            variances[:, d + 1] = np.diag(V)
        return variances, V

    def simulate_errors(self, base: Array, future: Array, run: Run) -> Array:
        """Normal errors of the future cells, by the same recursion."""
        rng = run.rng()
        column = np.cumsum(future).reshape(future.shape) - 1
        errors, error = np.zeros((future.sum(), run.draws)), np.zeros((len(base), run.draws))
        for d, C in enumerate(base.T):
            rows = future[:, d + 1]
            noise = rng.standard_normal((rows.sum() + 1, run.draws))
            error[rows] = (
                self.f[d] * error[rows]
                + np.sqrt(self.f_variance[d]) * C[rows, None] * noise[0]
                + np.sqrt(self.sigma2[d] * np.abs(C[rows, None])) * noise[1:]
            )
            errors[column[rows, d + 1]] = error[rows]
        return errors.T


def _extrapolated(sigma2: Array, basis: str) -> Array:
    """Fill in the steps seen only once by Mack's rule, from the two before."""
    if np.isnan(sigma2).all():
        raise InputError(f"The table is too small to fit: no {basis} step is seen twice.")
    for d in np.flatnonzero(np.isnan(sigma2)):
        if d < 2:
            sigma2[d] = sigma2[np.isfinite(sigma2)][0]
        else:
            older, old = sigma2[d - 2 : d]
            sigma2[d] = min(old**2 / older, older, old) if older > 0 else 0
    return sigma2


def _lognormal_cells(mean: Array, sd: Array, scores: Array) -> Array:
    """Draws whose average is exactly the mean. Scaling, unlike shifting, keeps them positive."""
    cells = matched_lognormal(mean, sd, scores)
    drawn = cells.mean(axis=0)
    return np.where(mean > 0, cells * ratio(mean, drawn), cells + mean - drawn)


def _nudge(cells: Array, last: Array, settled: float, mean: Array, covariance: Array) -> Array:
    """What to add to the draws so that their total has the lognormal that Mack proposed.

    A sum of lognormals is not one. Each cell moves by its regression on the total.
    """
    total = cells[:, last].sum(axis=1) + settled
    if not (covariance.sum() > 0 and np.ptp(total) > 0):
        return np.zeros(cells.shape)
    target = matched_lognormal(mean.sum(), np.sqrt(covariance.sum()), normal_scores(total))
    centred = total - total.mean()
    slope = centred @ (cells - cells.mean(axis=0)) / (centred @ centred)
    return np.outer(target - total, slope)


def _is_slight(nudge: Array, cells: Array, sd: Array) -> bool:
    """Whether the nudge leaves every cell positive and close to its own lognormal."""
    turns_negative = (cells + nudge < 0) & (cells > 0).all(axis=0)
    limit = _SLIGHT + 2 / np.sqrt(len(cells))  # part of any nudge is only sampling error
    return not turns_negative.any() and bool((nudge.std(axis=0) <= limit * sd)[sd > 0].all())
