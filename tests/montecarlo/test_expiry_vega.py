import pickle

import numpy as np
import pytest
from scipy.stats import norm

import pricer
from market_data import Market
from products import Put, WorstOfPut
from tests.market_data.smiles import skew


@pytest.mark.parametrize("kind", [WorstOfPut, Put])
@pytest.mark.parametrize(
    "vol", [{0.5: 0.3, 1: 0.27, 2: 0.25, 3: 0.25}, skew(eta=0.7)], ids=["curve", "smile"]
)
def test_a_europeans_vega_falls_on_the_two_expiries_around_it(kind, vol):
    market = Market({"A": 100}, {"A": vol})
    early, late = (market.implied_vol("A", expiry, 90) for expiry in (1, 2))
    deviation = np.sqrt(0.75 * early**2 + 0.25 * 2 * late**2)
    by_variance = 100 * norm.pdf(np.log(100 / 90) / deviation + deviation / 2) / (2 * deviation)
    greeks = pricer.greeks(kind(assets=["A"], strike=90, maturity=1.25), market, paths=2**15)
    found = pickle.loads(pickle.dumps(greeks)).vega_by_expiry["A"]
    assert found[[1, 2]].tolist() == pytest.approx([1.5 * early * by_variance, late * by_variance], rel=0.02)
    assert found.drop([1, 2]).abs().max() < 0.02 * greeks.vega["A"]
    assert found.index[-1] == 2


def test_each_assets_expiries_add_up_to_its_vega():
    market = Market({"A": 100, "B": 100}, {"A": 0.2, "B": {1: 0.3, 2: 0.3}}, 0.5)
    greeks = pricer.greeks(WorstOfPut(assets=["A", "B"], strike=95, maturity=1.5), market, paths=2**14)
    assert greeks.vega_by_expiry.index.tolist() == [1, 1.5, 2]
    assert greeks.vega_by_expiry.sum().tolist() == pytest.approx(greeks.vega.tolist(), rel=0.005)
    assert 0 < greeks.stderr.vega_by_expiry.loc[1.5, "A"] < 0.5
