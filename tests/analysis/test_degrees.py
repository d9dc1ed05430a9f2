import numpy as np
import pytest
from scipy import stats

from netident.plots.style import new_figure
from tests.analysis.results import stated


def distribution(degrees, errors):
    spread = np.broadcast_to(errors, len(degrees))
    return stated([], measured=len(degrees), degrees=degrees, degree_stderr=spread)


def test_without_errors_the_band_of_the_median_is_the_binomial_tests():
    # With k of 30 below, the likelihood ratio passes for k from 10 to 20.
    median = distribution(np.arange(1.0, 31), 1e-6).degree_distribution().quantiles[2]
    assert median == pytest.approx((0.5, 15.5, 10, 21), abs=0.6)


@pytest.mark.parametrize("law", [stats.lognorm(0.6, scale=4), stats.binom(4, 0.5, loc=4)])
@pytest.mark.slow
def test_bands_hold_the_true_quantiles_through_large_errors(law):
    rng, trials, held = np.random.default_rng(0), 12, []
    for _ in range(trials):
        errors = rng.uniform(0.3, 1.5, 40)
        degrees = law.rvs(40, random_state=rng) + errors * rng.standard_normal(40)
        quantiles = distribution(degrees, errors).degree_distribution().quantiles
        held.append([q.low <= law.ppf(q.share) <= q.high for q in quantiles])
    assert np.sum(held, axis=0).min() >= stats.binom(trials, 0.95).ppf(1e-4)


def test_scatter_that_the_errors_explain_is_not_taken_for_the_networks():
    degrees = 6 + stats.norm.ppf((np.arange(50) + 0.5) / 50)
    quantiles = distribution(degrees, degrees.std(ddof=1)).degree_distribution().quantiles
    assert [q.value for q in quantiles] == pytest.approx([6] * 5, abs=0.1)


def test_few_sensors_leave_the_top_open_and_fewer_give_nothing():
    result = distribution([1, 2, 3, 4, 5, 6, np.nan], 0.01)
    assert result.to_dict()["degree_distribution"]["quantiles"][-1]["high"] is None
    assert "open" in str(result)
    ax = result.degree_distribution().plot(ax=new_figure().add_subplot())
    assert np.isfinite(ax.get_xlim()).all()
    assert "at least 5" in distribution([1, 2], 0.01).degree_distribution().withheld
