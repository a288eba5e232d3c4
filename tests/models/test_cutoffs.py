"""The dropout's cutoffs leave the shares that were asked for, with no error worth stating."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_within, config, prepared

from mcengine.models import cutoffs
from mckernels.inputs import Errors


def cutoffs_of(**grid):
    return prepared(config("trial", options={"method": "mmrm"}, **grid)).model.cutoffs


def test_the_readmes_trial_has_the_exact_cutoffs():
    computed = cutoffs_of(counts=[142, 130, 118, 107], covariance="ar1", rho=0.7, dropout="outcome")
    np.testing.assert_allclose(computed, [[1.94507914, 1.76002409, 1.68029028]] * 2, atol=5e-6)


@pytest.mark.parametrize("slope", [-1, 3])
@pytest.mark.parametrize("dropout", ["outcome", "unseen"])
def test_with_normal_errors_the_orthants_hold_the_shares(dropout, slope):
    counts, rho = np.array([100, 90, 90, 70, 65, 50, 45, 30]), 0.4
    grid = {"counts": counts.tolist(), "sd": list(range(1, 9)), "rho": rho}
    computed = cutoffs_of(dropout=dropout, dropout_slope=slope, **grid)[0]
    # With equal correlations, the visits are independent given one shared factor.
    factor, weights = np.polynomial.hermite_e.hermegauss(150)
    urges, spread = slope * np.sqrt(rho) * factor, np.sqrt(1 + slope**2 * (1 - rho))
    staying = special.ndtr((computed[:, None] - urges) / spread).cumprod(axis=0)
    np.testing.assert_allclose(staying @ weights / weights.sum(), counts[1:] / 100, atol=5e-6)


@pytest.mark.parametrize(
    ("errors", "law"),
    [
        (Errors(False, 3.0), stats.t(3, scale=3**-0.5)),
        (Errors(True, 4.0), stats.chi2(4, loc=-(2**0.5), scale=8**-0.5)),
    ],
)
def test_with_other_errors_a_quadrature_gives_the_shares(errors, law):
    shares = np.array([0.9, 0.6, 0.8])
    (computed,) = cutoffs.of_groups(2 * np.eye(3), shares[None], errors)
    for cutoff, share in zip(computed, shares, strict=True):
        staying = integrate.quad(
            lambda error, cutoff=cutoff: law.pdf(error) * special.ndtr(cutoff - 2 * error),
            *law.support(),
        )
        assert staying[0] == pytest.approx(share, abs=1e-5)


@pytest.mark.parametrize("errors", ["normal", "t", "skewed"])
@pytest.mark.parametrize("dropout", ["outcome", "unseen"])
def test_a_large_sample_keeps_each_arms_shares(dropout, errors):
    shares = np.array([[1, 0.9, 0.6, 0.5], [1, 0.7, 0.7, 0.3]])
    grid = {"n": 20_000, "retention": [shares.tolist()], "sd": [[1, 2, 3, 4], [3, 1, 1, 2]]}
    grid |= {"covariance": "ar1", "rho": 0.8, "dropout": dropout, "errors": errors}
    scenario = prepared(config("trial", options={"method": "mmrm"}, **grid))
    seen = np.isfinite(scenario.sampler().draw(np.ones(3, np.uint64), range(5)).values)
    kept = np.mean(seen, axis=0).reshape(2, -1, 4).mean(axis=1)
    assert_within(kept[:, 1:], shares[:, 1:], np.sqrt(shares * (1 - shares) / 1e5)[:, 1:])
