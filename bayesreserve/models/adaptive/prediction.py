"""From the sampler's draws to projections, and to a posterior that ArviZ can read."""

from dataclasses import replace

import numpy as np

from bayesreserve.arrays import Array
from bayesreserve.measures.projection import Projection, at_last_age
from bayesreserve.models.adaptive.book import Book
from bayesreserve.models.adaptive.design import BY_ORIGIN, Coordinates, Design
from bayesreserve.models.adaptive.drawing import (
    Parameters,
    Simulator,
    future_cells,
    run_off_ultimates,
)
from bayesreserve.models.adaptive.priors import Prior, curves_for
from bayesreserve.models.adaptive.step import CURVES, Step
from bayesreserve.models.common.sampling import Prediction, Sample
from bayesreserve.results.posterior import CellGroups, Posterior

_LOGISTIC_SD = np.pi / np.sqrt(3)


def parameters_of(design: Design, prior: Prior, coordinates: Coordinates, z: Array) -> Parameters:
    """``z`` has a row for each draw."""
    mean, factor = design.own_prior(prior)
    own, processes = design.split(coordinates.centre[:, None] + coordinates.axes @ z.T)
    return Parameters(mean[:, None] + factor @ own, processes)


def predict(
    simulator: Simulator,
    coordinates: Coordinates,
    elr: tuple[Array, Array],
    run_off: bool,
    sample: Sample,
    rng: np.random.Generator,
) -> Prediction:
    """``elr`` is by origin: the mean and precision of a prior on the log loss ratio."""
    book, design = simulator.book, simulator.design
    fitted = parameters_of(design, simulator.prior, coordinates, sample["z"])
    expected, expected_ultimates = simulator.expected(fitted, rng, run_off)
    now = fitted.at(sample.kept // sample.repeats)
    if elr[1].any():
        now = _towards_elr(book, now, expected_ultimates, *elr, rng)
    paths = simulator.paths(now, rng, run_off)
    steps = _past_steps(design, fitted)
    projections = {}
    for basis, means, residuals in zip(book.bases, expected, _residuals(book, steps)):
        cells = future_cells(book, paths, basis, sample.draws)
        settled = book.losses.cumulative(basis)[:, -1]
        ultimates = at_last_age(cells, book.losses.future(basis), settled)
        if run_off:
            ultimates = run_off_ultimates(book, paths, sample.draws)
        projections[basis] = Projection(ultimates, cells, True, means, residuals, has_tail=run_off)
    return projections, _posterior(book, fitted, steps, sample, rng)


def _towards_elr(
    book: Book,
    now: Parameters,
    expected: Array,
    log_mean: Array,
    precision: Array,
    rng: np.random.Generator,
) -> Parameters:
    """Weigh each origin's level with the expected loss ratio, by their precisions.

    Only the level moves, and with it the claims still to be reported. The pattern does not.
    """
    premium, cycle = book.premium, now.processes["cycle"].copy()
    for origin in np.flatnonzero((precision > 0) & (expected > 0)):
        level = now.own[0] + cycle[origin] + now.processes["elasticity"][origin]
        implied = level + np.log(expected[origin] / premium[origin] / np.exp(level).mean())
        weight = precision[origin] / (precision[origin] + 1 / level.var())
        wanted = rng.normal(log_mean[origin], precision[origin] ** -0.5, len(level))
        cycle[origin] += weight * (wanted - implied)
    return replace(now, processes={**now.processes, "cycle": cycle})


def _past_steps(design: Design, fitted: Parameters) -> Step:
    """On axes of draws by steps."""
    spans, state, _ = design.book.past
    curves = np.stack([design.curves(s, fitted.own, fitted.processes) for s in spans], axis=2)
    curves[CURVES.index("unreported")] += [design.offset(span) for span in spans]
    return Step(curves, state)


def _residuals(book: Book, steps: Step) -> Array:
    """By basis. With both triangles, paid's are those of the share paid. Atoms have none."""
    spans, _, seen = book.past
    errors = [np.where(seen.still | (seen.amount == 0), np.nan, steps.error(seen.amount))]
    if book.splits:
        centre, scale = steps.split(seen.amount)
        partly = (seen.angle > 0) & (seen.angle < np.pi / 2)
        errors.insert(0, np.where(partly, (seen.angle - centre) / scale, np.nan))
    residuals = np.full((len(book.bases), *book.losses.shape), np.nan)
    origins, lags = [s.origin for s in spans], [book.losses.ages.index(s.end) for s in spans]
    residuals[:, origins, lags] = np.mean(errors, axis=1) / _LOGISTIC_SD
    return residuals


def _posterior(
    book: Book, fitted: Parameters, steps: Step, sample: Sample, rng: np.random.Generator
) -> Posterior:
    losses, (spans, _, seen) = book.losses, book.past
    variables, dims, coords, first = {}, {}, {}, 0
    for name, curve in curves_for(book.bases).items():
        values, first = fitted.own[first : first + len(curve.ages)].T, first + len(curve.ages)
        variables[name] = values if len(curve.ages) > 1 else values[:, 0]
        if len(curve.ages) > 1:
            dims[name], coords[f"{name}_age"] = [f"{name}_age"], [12 * age for age in curve.ages]
    for name, values in fitted.processes.items():
        if name != "elasticity" and values.any():
            variables[name] = values.T
            dims[name] = ["origin" if name in BY_ORIGIN else "year"]
    years = len(fitted.processes["drift"])
    labels = {
        "origin": losses.origins,
        "year": list(range(1 - years, 1)),
        "cell": [f"{losses.origins[span.origin]} {span.end}m" for span in spans],
    }
    density = steps.amount_log_density(seen)
    density += steps.split_log_density(seen) if book.splits else 0
    replicates = steps.draw_amount(rng)[0] * book.unit
    cells = CellGroups("amount", seen.amount * book.unit, density, replicates)
    return sample.posterior(variables, cells, dims, coords | labels)
