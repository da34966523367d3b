"""Rates, correlation and exchange rates as axes, against a closed form in `market.under(scenario)`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from market_data import Currency, Market, simulate_scenarios
from pricer import SurfaceError, compress, load_surface
from pricer.compression import compare
from products import GeometricBasketCall

pytestmark = pytest.mark.slow

USD = Currency(fx=0.9, rate=0.05, vol=0.1, correlations={"A": 0.3, "B": -0.2})
MARKET = Market(
    {"A": 100, "B": 100},
    {"A": 0.2, "B": 0.3},
    0.4,
    rate=0.02,
    currency="EUR",
    foreign={"USD": USD},
    asset_currencies={"B": "USD"},
)
CALL = GeometricBasketCall(assets=["A", "B"], strike=100, maturity=1, currency="USD")
REACH = {"vol:A": (-0.03, 0.05), "rate": (-0.01, 0.02), "rate:USD": (-0.02, 0.01), "correlation": (-0.5, 0.5)}


def scenarios(count, seed):
    rng = np.random.default_rng(seed)
    factors = {name: rng.uniform(*ends, count) for name, ends in (REACH | {"fx:USD": (0.8, 1.0)}).items()}
    return simulate_scenarios(MARKET, 0.04, count, seed)[["A", "B"]].assign(**factors)


def exact(market):
    """The geometric mean is lognormal. A is a quanto in dollars, and drifts by its covariance with them."""
    usd, vols = market.foreign["USD"], np.array(list(market.vols.values()))
    drifts = np.array([market.rate + usd.correlations["A"] * usd.vol * vols[0], usd.rate]) - vols**2 / 2
    variance = vols @ market.correlation.to_numpy() @ vols / 4
    forward = np.exp(np.mean(np.log(list(market.spots.values())) + drifts) + variance / 2)
    above = (np.log(forward / 100) + variance / 2) / variance**0.5
    return usd.fx * np.exp(-usd.rate) * (forward * ndtr(above) - 100 * ndtr(above - variance**0.5))


@pytest.fixture(scope="module")
def surface(tmp_path_factory):
    path = tmp_path_factory.mktemp("factors") / "call.npz"
    compress(CALL, MARKET, scenarios=scenarios(2000, 0), atol=0.05).save(path)
    return load_surface(path)


def test_every_factor_is_priced_as_in_its_own_market(surface):
    assert surface.axes == ("A", "B", *REACH, "fx:USD")
    fresh = scenarios(200, 1)
    fresh.loc[:20, "correlation"] = 0.0  # the kink
    expected = [exact(MARKET.under(row)) for _, row in fresh.iterrows()]
    assert np.abs(surface(fresh) - expected).max() <= 1.5 * surface.validation.max_error <= 0.075


def test_the_correlation_has_its_own_slope_on_each_side_of_zero(surface):
    today = {"A": 100, "B": 100, "fx:USD": 0.9} | dict.fromkeys(REACH, 0.0)
    for shift in (-0.01, 0.01):
        slope = (exact(MARKET.under({"correlation": shift})) - exact(MARKET)) / shift
        assert surface.delta(today | {"correlation": shift / 2})[5] == pytest.approx(slope, rel=0.1)


def test_a_report_passes_through_todays_exchange_rate(surface):
    comparison = compare(surface, CALL, MARKET, scenarios(40, 2))
    assert comparison.is_anchored_today
    assert comparison.anchor["fx:USD"] == 0.9
    with pytest.raises(ValueError, match="another market: its foreign"):
        compare(surface, CALL, MARKET.under({"rate:USD": 0.01}))


@pytest.mark.parametrize("moved", [{"rate": 0.01}, {"rate:USD": 0.01}, {"correlation": 0.1}, {"fx:USD": 1.0}])
def test_a_factor_that_is_no_axis_must_stay_still(moved):
    still = scenarios(50, 0)[["A", "B"]].assign(**{"rate": 0.0, "fx:USD": 0.9})
    plain = compress(CALL, MARKET, scenarios=still, degree=3, rank=2, paths=64)
    assert plain.axes == ("A", "B")
    assert len(plain(still)) == 50
    with pytest.raises(SurfaceError, match=f"move '{next(iter(moved))}', which is not an axis"):
        plain(still.assign(**moved))
    with pytest.raises(ValueError, match="the surface has no such axis"):
        compare(plain, CALL, MARKET, still.assign(**moved))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"correlation": (-0.5, 1.5)}, "from -1 to 1"),
        ({"rate": (-1, 1)}, "a decimal"),
        ({"fx:USD": (-0.1, 0.1)}, "0 < low < high"),
        ({"fx:GBP": (1, 2)}, "no axis of this product"),
    ],
)
def test_bounds_that_a_factor_cannot_reach_are_refused(bounds, message):
    with pytest.raises(ValueError, match=message):
        compress(CALL, MARKET, horizon=0.04, bounds=bounds)


def test_the_box_stays_above_cash_dividends_and_inside_the_correlations():
    market = MARKET.replace(dividends={"A": {0.5: 8.0}})
    quick = {"degree": 3, "rank": 2, "paths": 64}
    assert compress(CALL, market, **quick).bounds[0, 0] > 7.9
    table = pd.DataFrame({"A": 100.0, "B": 100.0, "correlation": [0.0, 0.5, 1.0]})
    assert compress(CALL, MARKET, scenarios=table, **quick).bounds[2].tolist() == [0, 1]
