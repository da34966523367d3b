import datetime as dt
import json
import pickle
import warnings

import numpy as np
import pytest

from market_data import DataWarning, InputError, Market, Smile, fitted_smile
from market_data.curves import implied_variance, total_variance
from market_data.records import market_from_record, market_record, pricing_record
from tests.market_data.smiles import EXPIRIES, MONEYNESS, black, skew, ssvi, sx5e

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")
SMALL = {"expiries": [0.5, 1], "strikes": [80, 100, 120], "vols": [[0.27, 0.22, 0.2], [0.26, 0.22, 0.2]]}


def one_asset(smile, **fields):
    return Market({"A": 100}, {"A": smile}, **fields)


def assert_no_arbitrage(market, asset, times):
    """Out-of-the-money prices over their forward rise with time, and are convex in the strike."""
    shares = np.exp(np.sinh(np.linspace(-4, 3.6, 500)) / 12)
    variances = []
    for time in times:
        deviations = market.implied_vol(asset, time, shares * market.forward(asset, time)) * np.sqrt(time)
        for sign, side in ((-1, shares < 1.1), (1, shares > 0.9)):
            slopes = np.diff(black(1, shares, deviations, sign)[side]) / np.diff(shares[side])
            assert np.diff(slopes).min() > -1e-12
            assert (sign * slopes).max() < 1e-12
        variances.append(deviations**2)
    assert np.diff(variances, axis=0).min() > 0


def test_the_euro_stoxx_quotes_are_fitted_closely_and_without_arbitrage():
    market = sx5e()
    fit = market.smile_fit("SX5E")
    assert list(fit) == ["expiry", "strike", "quote", "fitted"]
    assert len(fit) == 155
    assert np.sqrt(np.mean((fit.fitted - fit.quote) ** 2)) < 0.0005
    assert market.implied_vol("SX5E", fit.expiry[70], fit.strike[70]) == pytest.approx(fit.fitted[70])
    assert_no_arbitrage(market, "SX5E", np.geomspace(0.003, 30, 80))


def test_between_its_quotes_the_surface_follows_the_smile_that_they_came_from():
    market = one_asset(skew(growth=0.04), rate=0.04)
    strikes = np.linspace(55, 150, 20)
    for time, tolerance in ((0.5, 5e-4), (2, 5e-4), (2.5, 1e-3)):
        truth = ssvi(time, np.log(strikes / 100) - 0.04 * time)
        assert market.implied_vol("A", time, strikes) == pytest.approx(truth, abs=tolerance)


@pytest.mark.parametrize("seed", range(8))
def test_ragged_noisy_quotes_never_give_an_arbitrage(seed):
    random = np.random.default_rng(seed)
    times = np.sort(random.choice(np.geomspace(2 / 365, 8, 30), random.integers(1, 9), replace=False))
    k = np.sort(random.uniform(-0.8, 0.5, random.integers(3, 20)))
    k[np.abs(k).argmin()] = 0
    vols = ssvi(
        times[:, None], k, random.uniform(0.1, 0.7), random.uniform(-0.9, 0.3), random.uniform(0.2, 1)
    )
    vols *= np.exp(random.normal(0, 0.03, vols.shape) + random.normal(0, 0.1, (len(times), 1)))
    vols[(random.random(vols.shape) < 0.3) & (k != 0)] = np.nan
    with warnings.catch_warnings(action="ignore"):
        market = one_asset(Smile(expiries=times, moneyness=np.exp(k), vols=vols), rate=0.02)
    assert_no_arbitrage(market, "A", np.geomspace(1 / 365, 15, 40))


def test_a_flat_smile_is_the_curve_of_its_vols():
    curve = {0.5: 0.3, 2: 0.25}
    smile = Smile(expiries=list(curve), strikes=[80, 100, 120], vols=[[0.3] * 3, [0.25] * 3])
    times, shifts = [0.1, 0.5, 1.3, 7], [[0.0], [0.1]]
    expected = total_variance(one_asset(curve), times, shifts)
    assert total_variance(one_asset(smile), times, shifts) == pytest.approx(expected, rel=1e-5)
    assert one_asset(smile).implied_vol("A", 7, [20, 500]) == pytest.approx(0.25, abs=1e-5)
    assert one_asset(curve).implied_vol("A", 0, 50) == pytest.approx(0.3)


def test_a_quote_with_an_arbitrage_is_named_and_its_neighbours_stay():
    vols = skew().vols.copy()
    vols[3, 6] += 0.04
    with pytest.warns(DataWarning, match=r"1 of 78 quotes.*expiry 1y strike 95 by -3\.\d"):
        market = one_asset(Smile(expiries=EXPIRIES, moneyness=MONEYNESS, vols=vols))
    with pytest.warns(DataWarning, match="strike 95"):
        market.smile_fit("A")


def test_quotes_stay_at_their_strikes_or_move_with_the_spot():
    fields = {"rate": 0.03, "dividends": {"A": {0.4: 2, 1.4: 2}}}
    by_moneyness, by_strike = (one_asset(smile, **fields) for smile in (skew(), skew().by_strike(100)))
    strikes, row = np.array([55, 80, 100, 130]), {"A": 75, "vol:A": 0.12, "rate": 0.01}
    today = by_strike.implied_vol("A", 2, strikes)
    assert by_moneyness.implied_vol("A", 2, strikes) == pytest.approx(today)
    assert by_strike.under(row).implied_vol("A", 2, strikes) == pytest.approx(today + 0.12)
    assert by_moneyness.under(row).implied_vol("A", 2, 0.75 * strikes) == pytest.approx(today + 0.12)
    assert by_strike.under(row).vols["A"].vols == pytest.approx(skew().vols + 0.12)


@pytest.mark.parametrize(
    "vol", [skew(), skew().by_strike(100), {1: 0.2, 2: 0.25}], ids=["moneyness", "strike", "curve"]
)
@pytest.mark.parametrize("expiry", [0.02, 1.5, 4])
def test_many_scenarios_at_once_are_each_the_market_under_it(vol, expiry):
    market = one_asset(vol, rate=0.03, dividends={"A": {0.4: 2, 1.4: 2}})
    spots, shifts, rates = [75, 100, 120], [0.12, 0, -0.04], [0.01, 0, -0.02]
    rows = [{"A": a, "vol:A": b, "rate": c} for a, b, c in zip(spots, shifts, rates, strict=True)]
    expected = [market.under(row).implied_vol("A", expiry, 90) ** 2 * expiry for row in rows]
    found = implied_variance(market, "A", expiry, 90, spots=spots, vol_shifts=shifts, rate_shifts=rates)
    assert found == pytest.approx(expected)


def test_a_shift_that_breaks_a_late_expiry_is_refused_only_there():
    market = one_asset(Smile(expiries=[1, 5], strikes=[100], vols=[0.3, 0.15])).under({"vol:A": -0.1})
    assert market.implied_vol("A", 1, 100) == pytest.approx(0.2, abs=1e-5)
    with pytest.raises(InputError, match="-0.1 makes the vol of 'A' fall in total variance at 5 years"):
        market.implied_vol("A", 2, 100)
    with pytest.raises(InputError, match="negative"):
        market.under({"vol:A": -0.25})


def test_one_fit_serves_copies_selections_and_scenarios(monkeypatch):
    market = Market({"A": 100, "B": 5}, {"A": Smile(**SMALL), "B": 0.2}, 0.5)
    vol = market.implied_vol("A", 0.7, 90)
    monkeypatch.setattr(fitted_smile, "_fit", None)
    for copy in (pickle.loads(pickle.dumps(market)), market.select("A"), market.replace(correlation=0.1)):
        assert copy.implied_vol("A", 0.7, 90) == vol
    assert market.under({"A": 90}).replace(correlation=0.1).implied_vol("A", 0.7, 90) == pytest.approx(vol)


def test_a_smile_is_stored_and_a_fit_at_another_spot_is_another_price_function():
    smile = Smile(expiries=["2027-01-01", "2026-07-01"], strikes=[120, 80], vols=[[0.2, None], [0.21, 0.27]])
    market = one_asset(smile, as_of="2026-01-01")
    assert smile.expiries[0] == dt.date(2026, 7, 1)
    assert smile.vols[0].tolist() == [0.27, 0.21]
    assert market_from_record(json.loads(json.dumps(market_record(market), allow_nan=False))) == market
    assert eval(repr(market.vols["A"])) == smile
    record = pricing_record(market, ["A"])
    assert pricing_record(market.under({"A": 90}), ["A"]) == record
    assert pricing_record(market.replace(spots={"A": 90}), ["A"]) != record
    floating = market.replace(vols={"A": smile.by_moneyness(100)})
    assert pricing_record(floating.replace(spots={"A": 90}), ["A"]) == pricing_record(floating, ["A"])


def test_expired_quotes_are_left_out_with_a_warning():
    smile = Smile(**SMALL | {"expiries": ["2026-01-01", "2027-01-01"]})
    with pytest.warns(DataWarning, match="left out the quotes of 2026-01-01"):
        assert len(one_asset(smile, as_of="2026-01-01").smile_fit("A")) == 3
    with pytest.raises(InputError, match="no quote that expires after"):
        one_asset(smile, as_of="2027-01-01")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vols": 100 * np.array(SMALL["vols"])}, "not percents: for 27%, write 0.27"),
        ({"vols": np.transpose(SMALL["vols"])}, "transposed"),
        ({"vols": [[0.2, 0.2, 0], [0.2] * 3]}, "NaN where there is no quote"),
        ({"vols": [[0.2], [0.2, 0.3]]}, "rows of equal length"),
        ({"strikes": [3600, 4500, 5400]}, "surface of another spot"),
        ({"strikes": [0.8, 1, 1.2]}, "give moneyness="),
        ({"strikes": None, "moneyness": [80, 100, 120]}, "write 1.2"),
        ({"strikes": None, "moneyness": [-0.2, 0, 0.2]}, "strike over spot"),
        ({"moneyness": [0.8, 1, 1.2]}, "either strikes or moneyness"),
        ({"strikes": [80, 80, 120]}, "repeated"),
        ({"expiries": [30, 90]}, "Are they days"),
        ({"expiries": ["2026-06-01", "2027-01-01"]}, "needs an as_of"),
        (
            {
                "expiries": [1, 1.5, 2],
                "vols": np.transpose([[0.34, 0.24, 0.18], [0.33, 0.24, 0.19], [0.32, 0.24, 0.2]]),
            },
            "looks transposed",
        ),
    ],
)
def test_a_misread_smile_is_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        one_asset(Smile(**SMALL | change))
