"""The chain ladder's claims development result in closed form (Merz and Wuethrich, 2008, 2014).

Their variances are the yearly falls in Mack's prediction error, as each new diagonal removes its
own process error and adds its volume to the factors. Written so, they hold for any shape.
"""

import numpy as np

from bayesreserve.arrays import Array, ratio
from bayesreserve.data.losses import Losses
from bayesreserve.measures.emergence import years_ahead


def cdr_variances(losses: Losses, basis: str, f: Array, sigma2: Array, f_variance: Array) -> Array:
    """On axes (year, origin), with the total as the last origin."""
    steps, ahead = losses.future(basis)[:, 1:], years_ahead(losses)[:, 1:]
    growth = np.cumprod(np.where(steps, f, 1), axis=1)
    C = losses.latest(basis)[:, None] * np.column_stack([np.ones(len(steps)), growth[:, :-1]])
    # What an error just after each step comes to at the last age, squared.
    later = np.append(np.cumprod(f[:0:-1])[::-1], 1) ** 2

    def still_to_come(year: int) -> Array:
        open_ = C * (steps & (ahead > year))
        volume = np.abs(C * (steps & (ahead <= year))).sum(axis=0)
        doubt = f_variance / (1 + np.nan_to_num(ratio(f_variance * volume, sigma2)))
        process = np.abs(open_) @ (sigma2 * later)
        parameter = np.vstack([open_, open_.sum(axis=0)]) ** 2 @ (doubt * later)
        return np.asarray(np.append(process, process.sum()) + parameter)

    years = int(ahead[steps].max(initial=1))
    falls = -np.diff([still_to_come(year) for year in range(years + 1)], axis=0)
    return np.asarray(np.maximum(falls, 0))
