"""Commercial auto group 353, against Glenn Meyers' "Combining Paid and Incurred Data in a
Bayesian MCMC Model", Tables 1 and 2, and his CAS Monograph 8."""

import numpy as np
import pytest
from triangles import rows, total

import bayesreserve as br

# Origins 1989 to 1997, then the total.
TABLES = {
    ("CSR", "paid"): (
        [2562, 4134, 4283, 3514, 3319, 4965, 3311, 3739, 3747, 37485],
        [107, 181, 208, 193, 222, 414, 406, 746, 1407, 2338],
    ),
    ("CCL", "incurred"): (
        [2549, 4110, 4312, 3549, 3332, 5291, 3803, 4180, 4116, 39159],
        [65, 125, 143, 131, 155, 304, 337, 619, 1261, 1774],
    ),
    ("Combined", "paid"): (
        [2544, 4123, 4304, 3557, 3389, 5209, 3790, 4094, 3802, 38722],
        [65, 112, 123, 110, 131, 260, 297, 474, 794, 1343],
    ),
    ("Combined", "incurred"): (
        [2549, 4132, 4314, 3563, 3395, 5218, 3797, 4101, 3809, 38796],
        [53, 92, 106, 97, 122, 248, 293, 469, 796, 1294],
    ),
}


def typical_sd(model, losses, origin):
    """The median sd of 160 runs as long as the article's, which has 10,000 draws.

    CCL's newest origin has so heavy a tail that the sd of one such run is anywhere from 1,260 to
    1,450, nine times in ten. The sd of all the draws is 1,351.
    """
    fits = (model.fit(losses, draws=400_000, seed=seed) for seed in range(1, 5))
    draws = np.concatenate([fit.ultimates()[origin].to_numpy(copy=True) for fit in fits])
    return np.median(draws.reshape(-1, 10_000).std(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize(("model", "basis"), TABLES)
def test_the_articles_tables(model, basis):
    losses = br.datasets.schedule_p("CA", 353, bulk=model == "Combined")  # as Table 2 was run
    ours = rows(getattr(br, model)().fit(losses, draws=40_000), basis)
    means, sds = map(np.array, TABLES[model, basis])
    assert ours.loc["1988", ["ultimate", "sd"]].tolist() == [losses.latest(basis)[0], 0]
    assert ours.loc["total", "ultimate"] == pytest.approx(means[-1], rel=0.005)
    our_sds = ours["sd"][1:].copy()
    if model == "CCL":
        our_sds["1997"] = typical_sd(br.CCL(), losses, "1997")
    np.testing.assert_allclose(our_sds, sds, rtol=0.08)
    # The article's own Monte Carlo error is a few hundredths of an sd.
    np.testing.assert_array_less(np.abs(ours["ultimate"][1:] - means), 0.1 * sds)


@pytest.mark.parametrize(
    ("basis", "mean", "sd"), [("paid", 38518, 1253), ("incurred", 38541, 1225)]
)
def test_the_monographs_variant(ca353, basis, mean, sd):
    ours = total(br.Combined(free_last="paid").fit(ca353), basis)
    assert ours["ultimate"] == pytest.approx(mean, rel=0.005)
    assert ours["sd"] == pytest.approx(sd, rel=0.08)


@pytest.mark.parametrize("model", [br.CSR(), br.CCL(), br.Combined()], ids=lambda m: m.name)
def test_default_settings_are_enough(ca353, model):
    fit = model.fit(ca353)
    assert fit.ultimates().shape == (10_000, 10)
    assert fit.diagnostics.ess_total >= 2000
    assert fit.diagnostics.max_rhat <= 1.01
    assert fit.diagnostics.divergences == 0
    assert fit.warnings == []
