import numpy as np
from scipy.special import expit


def bounded(free, low, high):
    """Stan's transform to an interval, and its log Jacobian."""
    p = expit(free)
    return low + (high - low) * p, np.sum(np.log(p * (1 - p)))


def assert_same_density(program, log_density, points, rtol=1e-5):
    """Equal up to one constant, with equal gradients."""
    stan = [program.model.log_prob_grad(point) for point in points]
    gaps = np.array([value - log_density(point) for (value, _), point in zip(stan, points)])
    np.testing.assert_allclose(gaps - gaps[0], 0, atol=1e-6)
    for (_, gradient), point in zip(stan, points):
        steps = 1e-4 * np.eye(len(point))
        numeric = [(log_density(point + h) - log_density(point - h)) / 2e-4 for h in steps]
        np.testing.assert_allclose(gradient, numeric, rtol=rtol, atol=1e-4)
