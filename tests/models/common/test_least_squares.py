import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from published import assert_printed, paper
from scipy.linalg import block_diag

import bayesreserve as br
from bayesreserve.models.common.least_squares import Block, fit

SINGULAR = paper("halliwell_2009")["singular_variance"]


def random_blocks(seed):
    rng = np.random.default_rng(seed)
    for size in (5, 7, 4):
        root, y = rng.normal(size=(size, size + 3)), rng.normal(size=size)
        y[rng.choice(size, 2, replace=False)] = np.nan
        yield Block(y, rng.normal(size=(size, 3)), root @ root.T)


@pytest.mark.parametrize("name", SINGULAR)
def test_halliwells_singular_examples(name):
    case, Phi = SINGULAR[name], np.diag([1.0] * 9 + [4])
    for row, column, value in case["phi_changes"]:
        Phi[row - 1, column - 1] = Phi[column - 1, row - 1] = value
    ours = fit(Block([*case["y"], np.nan, np.nan], [[1]] * 9 + [[2]], Phi))
    assert_printed(
        case,
        beta=ours.beta[0],
        beta_sd=np.sqrt(ours.beta_covariance[0, 0]),
        sigma2=ours.sigma2,
        df=ours.df,
        prediction=ours.predictions,
        prediction_sd=ours.prediction_sd,
    )


@given(st.integers(0, 2**31))
def test_blocks_give_the_textbook_formulas(seed):
    blocks = list(random_blocks(seed))
    y, X = np.concatenate([b.y for b in blocks]), np.vstack([b.X for b in blocks])
    Phi, seen = block_diag(*[b.Phi for b in blocks]), np.isfinite(y)
    P = np.linalg.inv(Phi[seen][:, seen])
    G = np.linalg.inv(X[seen].T @ P @ X[seen])
    beta = G @ X[seen].T @ P @ y[seen]
    r, K = y[seen] - X[seen] @ beta, Phi[~seen][:, seen] @ P
    M, sigma2 = X[~seen] - K @ X[seen], r @ P @ r / (seen.sum() - 3)
    V = sigma2 * (M @ G @ M.T + Phi[~seen][:, ~seen] - K @ Phi[seen][:, ~seen])
    ours = fit(blocks)
    np.testing.assert_allclose(ours.predictions, X[~seen] @ beta + K @ r, atol=1e-8)
    np.testing.assert_allclose(ours.prediction_covariance(), V, atol=1e-8)
    np.testing.assert_allclose(ours.prediction_covariance(np.ones(6)), V.sum())
    residual_variance = sigma2 * np.diag(Phi[seen][:, seen] - X[seen] @ G @ X[seen].T)
    np.testing.assert_allclose(ours.studentised, r / np.sqrt(residual_variance), atol=1e-6)


def test_a_constraint_is_the_same_as_substituting_it():
    blocks = list(random_blocks(0))
    constrained = fit(blocks, constraints=([1, -1, 0], 2))  # beta[0] = beta[1] + 2
    N = np.array([[1, 0], [1, 0], [0, 1]])
    reduced = fit([Block(b.y - 2 * b.X[:, 0], b.X @ N, b.Phi) for b in blocks])
    np.testing.assert_allclose(constrained.beta, N @ reduced.beta + [2, 0, 0])
    np.testing.assert_allclose(constrained.prediction_covariance(), reduced.prediction_covariance())
    assert constrained.df == reduced.df


def test_draws_have_the_stated_moments():
    ours = fit(random_blocks(1))
    draws, sd = ours.draw(50_000, np.random.default_rng(0)), ours.prediction_sd
    np.testing.assert_allclose(draws.mean(axis=0), ours.predictions)
    errors = (np.cov(draws.T) - ours.prediction_covariance()) / np.outer(sd, sd)
    np.testing.assert_allclose(errors, 0, atol=0.025)


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Block([1, 2, 3], [[1, 0]] * 3, [1, 1, 1]), "do not determine slope"),
        (Block([1, 2, 3], [[1, 2]] * 3, [1, 1, 1]), "level, slope"),
        (Block([1, 2, 3], [[1]] * 3, [0, 0, 1]), "conflict"),
        (Block([1, 2], [[1]] * 2, [[1, 2], [2, 1]]), "not a covariance"),
        (Block([1], [[1]], [1]), "too small"),
        (Block([1, 2], [[1]], [1, 1]), "shapes"),
    ],
)
def test_refusals_name_the_cause(block, message):
    with pytest.raises(br.InputError, match=message):
        br.linear.fit(block, names=["level", "slope"])
