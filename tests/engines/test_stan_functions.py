"""Each Stan function alone, and every program under the official compiler."""

import importlib.util
import re
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import stanli
from reference import dynamic, pic
from scipy.stats import multivariate_normal, norm

from bayesreserve.engines.sources import STAN_DIR, source

PROGRAMS = [
    path.relative_to(STAN_DIR).with_suffix("").as_posix()
    for pattern in ("*.stan", "literal/*.stan")
    for path in sorted(STAN_DIR.glob(pattern))
]
RNG = np.random.default_rng(0)
W, D = 4, 3
Y, LEVEL, SIGMA2 = RNG.normal(size=(W, D)), RNG.normal(size=W), np.array([0.5, 0.3, 0.1])
USED = (np.add.outer(np.arange(W), np.arange(D)) < W).astype(float)
NONE = np.zeros(0, dtype=int)


@cache
def _all_functions():
    files = sorted((STAN_DIR / "functions").glob("*.stan"))
    return stanli.stan_to_mir("functions {" + "".join(f.read_text() for f in files) + "}")


def call(name, **arguments):
    return stanli.Function(name, mir=_all_functions())(**arguments)


def assert_form_of(F, log_density):
    """F is the form of log_density, but for its powers of 2 pi and its priors' constants."""
    levels = RNG.normal(size=(30, W))
    gaps = [np.append(x, -1) @ F @ np.append(x, -1) + 2 * log_density(x) for x in levels]
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-9)


def cells_density(covariance):
    known = USED.ravel() == 1
    errors = multivariate_normal(cov=covariance[known][:, known])
    return lambda level: errors.logpdf((Y - level[:, None]).ravel()[known])


@pytest.mark.parametrize("name", PROGRAMS)
def test_official_stanc_accepts(name, tmp_path):
    if (httpstan := importlib.util.find_spec("httpstan")) is None:
        pytest.skip("the official stanc comes with httpstan, which has no wheel for this system")
    (tmp_path / "model.stan").write_text(source(name))
    stanc = Path(httpstan.origin).with_name("stanc")
    run = subprocess.run([stanc, tmp_path / "model.stan"], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")


def test_every_function_has_a_comment_and_a_test():
    tests = Path(__file__).read_text()
    for file in (STAN_DIR / "functions").glob("*.stan"):
        for before, name in re.findall(r"^(.*)\n\w\S* (\w+)\(", file.read_text(), flags=re.M):
            assert before == " */", name
            assert f'"{name}"' in tests, name


def test_form():
    F = call("form", Q=np.eye(2), b=np.array([2.0, 3]), c=4.0)
    np.testing.assert_array_equal(F, [[1, 0, 2], [0, 1, 3], [2, 3, 4]])


def test_integrate_levels():
    # exp(-(4 l^2 - 2 * 2 l + 3) / 2), integrated on a grid
    grid = np.linspace(-8, 8, 4001)
    area = np.trapezoid(np.exp(-(4 * grid**2 - 4 * grid + 3) / 2), grid)
    ours = call("integrate_levels", F=np.array([[4.0, 2], [2, 3]]))
    assert ours == pytest.approx(np.log(area / np.sqrt(2 * np.pi)))


def test_triangle_form():
    assert call("origin_pairs", used=np.array([[1.0, 1], [1, 0]])).T.tolist() == [
        [1, 1, 1, 1],
        [1, 0, 0, 0],
    ]
    x, variance = RNG.normal(size=W), call("beta_variances", beta_sd=2.0, free=2, D=D)
    F = call("triangle_form", y=Y * USED, used=USED, sigma2=SIGMA2, x=x, beta_variance=variance)
    noise = np.diag(np.tile(SIGMA2, W))
    assert_form_of(F, cells_density(np.kron(np.outer(x, x), np.diag([4, 4, 0])) + noise))


def test_regression_form():
    lag, x = np.array([1, 2, 2]), RNG.normal(size=(W, 3))
    np.testing.assert_array_equal(call("same_lag", lag=lag), np.equal.outer(lag, lag))
    X = (x[:, None, :] * (np.arange(1, D + 1)[:, None] == lag)).reshape(W * D, -1)
    cells = {"y": Y * USED, "used": USED, "sigma2": SIGMA2}
    F = call("regression_form", x=x, lag=lag, theta_precision=np.full(3, 0.25), **cells)
    assert_form_of(F, cells_density(4 * X @ X.T + np.diag(np.tile(SIGMA2, W))))


def test_variances():
    a = np.array([3.0, 2, 1])
    np.testing.assert_allclose(call("falling_variances", a=a), [6, 3, 1])
    np.testing.assert_allclose(call("sigma_of", a=a), np.sqrt([6, 3, 1]))


def test_with_zeros():
    np.testing.assert_array_equal(call("with_zeros", beta=np.array([2.0]), D=3), [2, 0, 0])


def test_level_priors():
    mean, precision = np.full(W, -0.3), np.array([0, 0, 4.0, 9])

    def elr(level):
        return call("expected_loss_ratio_lpdf", level=level, log_mean=mean, precision=precision)

    assert elr(np.array([5, 5, 0.7, -0.3])) == pytest.approx(-2)
    priors = {"logelr_mean": -0.4, "logelr_sd": 2.0, "alpha_sd": 0.5}
    assert_form_of(
        call("level_prior_form", **priors, elr_log_mean=mean, elr_precision=precision),
        lambda x: norm.logpdf(x[0], -0.4, 2) + norm.logpdf(x[1:], x[0], 0.5).sum() + elr(x),
    )


def test_whitening():
    moving, weights = np.eye(W) + 0.4 * np.eye(W, k=-1), call("whitening_weights", rho=0.4, W=W)
    whitened = call("shifted_copies", y=Y, used=USED) @ weights
    np.testing.assert_allclose(whitened, (USED * np.linalg.solve(moving, Y)).ravel("F"))
    F, old, new = np.cov(RNG.normal(size=(W + 1, 9))), np.append(moving @ LEVEL, -1), [*LEVEL, -1]
    assert new @ call("whitened_form", F=F, rho=0.4) @ new == pytest.approx(old @ F @ old)


def test_csr():
    speedup, beta = 0.9 ** np.arange(W), np.array([-1, -0.3, 0])
    noise = np.diag(np.tile(SIGMA2, W))
    F = call("csr_form", y=Y * USED, used=USED, free=2, beta_sd=2.0, sigma2=SIGMA2, gamma=0.1)
    assert_form_of(
        F, cells_density(np.kron(np.outer(speedup, speedup), np.diag([4, 4, 0])) + noise)
    )
    cells = norm.logpdf(Y, LEVEL[:, None] + np.outer(speedup, beta), np.sqrt(SIGMA2))
    ours = call("csr_lpdf", y=Y, used=USED, level=LEVEL, beta=beta, sigma=SIGMA2**0.5, gamma=0.1)
    assert ours == pytest.approx((cells * USED).sum())


def test_pic_covariance():
    J, sd, rho = 3, np.linspace(0.5, 0.1, 7), np.array([0.3, -0.2, 0.25])
    assert np.argwhere(np.triu(call("lead_pairs", J=J, lead=2))).tolist() == [[0, 4], [1, 6]]
    assert list(call("gap_weights", J=2)) == [0, 1, -1, 1, -1]
    assert list(call("shown_order", J=2)) == [1, 6, 2, 3, 4]
    B = pic.to_log_amounts(J)
    B = np.vstack([B[0], B[1] - B[0], B[2:] - B[:-2]])
    L = call("shown_factor", sd=sd, rho=rho)
    np.testing.assert_allclose(L @ L.T, B @ pic.covariance(sd, rho) @ B.T, atol=1e-14)


def test_valid_correlations():
    for free in RNG.standard_cauchy((50, 3)):
        rho = call("valid_correlations", free=free)
        assert np.abs(rho).sum() < 1
        np.testing.assert_array_equal(np.sign(rho), np.sign(free))


def test_guided_values_keep_their_prior():
    grid, given = np.linspace(-60, 60, 61), {"trend": np.ones(1), "omega": 2.0}
    given["guess_precision"] = np.array([3.0])
    values = [call("guided", z=np.array([z]), guess=np.array([-1.0]), **given) for z in grid]
    density = np.exp([call("guided_lpdf", values=value, **given) for value in values])
    assert np.trapezoid(density, grid) == pytest.approx(1)
    assert np.trapezoid(density * np.ravel(values), grid) == pytest.approx(1)


def test_flat_mean():
    x = np.array([[1.0, 2, 4]])
    ours = call("flat_mean_lpdf", x=x, shown=np.ones((1, 3)), L=np.array([[2.0]]))
    assert ours == pytest.approx(-2 * np.log(2) - 3 * x.var() / 8)


def test_ccl():
    moving = np.eye(W) + 0.4 * np.eye(W, k=-1)
    noise = np.kron(moving @ moving.T, np.diag(SIGMA2))
    cells = {"y": Y, "used": USED, "gap_origin": NONE, "gap_lag": NONE, "rho": 0.4}
    F = call("ccl_form", free=2, beta_sd=2.0, sigma2=SIGMA2, **cells)
    density = cells_density(np.kron(np.ones((W, W)), np.diag([4, 4, 0])) + noise)
    assert_form_of(F, lambda whitened: density(moving @ whitened))
    linear = {"gap_z": np.zeros(0), "level": LEVEL, "beta": np.zeros(D)}
    ours = call("ccl_lpdf", sigma=SIGMA2**0.5, **linear, **cells)
    assert ours == pytest.approx(cells_density(noise)(LEVEL))


def test_integrate_squares():
    X, y = RNG.normal(size=(6, 3)), RNG.normal(size=6)
    for response in (y, 0 * y):
        both = np.column_stack([X, response])
        residuals = response - X @ np.linalg.lstsq(X, response)[0]
        expected = -(residuals @ residuals + np.linalg.slogdet(X.T @ X)[1]) / 2
        assert call("integrate_squares", F=both.T @ both) == pytest.approx(expected)


def test_moved_down():
    np.testing.assert_allclose(call("moved_down", X=Y, by=2), np.eye(W, k=-2) @ Y)


def test_bend():
    assert call("bend", gap=np.log(3 / 4)) == pytest.approx(np.log(5 / 3))


def test_scale_rows_and_bounded_sds():
    np.testing.assert_allclose(call("scale_rows", weight=LEVEL, X=Y), np.diag(LEVEL) @ Y)
    sds = call("bounded_sds", log_sd=np.log([1e-9, 0.3, 1e9]), log_floor=np.log(0.004), ceiling=2.0)
    np.testing.assert_allclose(sds, [0.004, 0.3, 2], rtol=0.02)


@pytest.mark.parametrize("B", [1, 2])
def test_whiten_cells(B):
    given = {
        "sigma": RNG.uniform(0.1, 1, 6),
        "phi": 0.7,
        "kappa": 0.4,
        "catch_up": 0.3,
        "slow_start": 0.2,
    }
    L = np.linalg.cholesky(dynamic.cell_covariance(B, **given))
    expected = np.column_stack([np.eye(6), np.log(np.diag(L))])
    np.testing.assert_allclose(call("whiten_cells", X=L, B=B, **given), expected, atol=1e-12)


def test_two_way_forms():
    given = {
        "Z": Y * USED,
        "used": USED,
        "U": RNG.normal(size=(W, W)),
        "V": RNG.normal(size=(D, 2)),
    }
    given |= {"r": SIGMA2, "a": LEVEL}
    P, Q = RNG.normal(size=(W, 2)), RNG.normal(size=(D, 2))
    gaps = np.column_stack([np.kron(P[:, g], Q[:, g]) for g in range(2)])
    columns = [gaps, np.kron(given["U"], SIGMA2[:, None]), np.kron(LEVEL[:, None], given["V"])]
    X = np.column_stack([*columns, Y.ravel()])[USED.ravel() == 1]
    F = call("two_way_form", **given)
    np.testing.assert_allclose(F, (X.T @ X)[2:, 2:])
    np.testing.assert_allclose(call("with_gaps", F=F, P=P, Q=Q, **given), X.T @ X)
