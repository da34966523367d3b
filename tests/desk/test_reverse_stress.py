import numpy as np
import pytest
from scipy.optimize import brentq

import pricer
from market_data import InputError, Market, simulate_scenarios
from products import Autocallable, Call, Put, Stock, WorstOfDigital, WorstOfPut

HORIZON = 10 / 252
SPOTS, VOLS = np.array([100.0, 50.0, 20.0]), np.array([0.2, 0.35, 0.3])
CORRELATION = np.array([[1, 0.6, 0.2], [0.6, 1, 0.4], [0.2, 0.4, 1]])
MARKET = Market(dict(zip("ABC", SPOTS, strict=True)), dict(zip("ABC", VOLS, strict=True)), CORRELATION, 0.03)
COVARIANCE = CORRELATION * np.outer(VOLS, VOLS) * HORIZON
CENTRE = np.log(SPOTS) + (0.03 - VOLS**2 / 2) * HORIZON


def distances(spots):
    moves = np.log(np.atleast_2d(spots)) - CENTRE
    return np.sqrt(np.sum(moves * np.linalg.solve(COVARIANCE, moves.T).T, axis=1))


def test_one_stock_falls_by_the_loss_and_takes_the_others_along_by_their_betas():
    table = pricer.reverse_stress({"a": Stock(assets=["A"], notional=1000)}, MARKET, 12_000, horizon=HORIZON)
    expected = np.exp(CENTRE + COVARIANCE[0] / COVARIANCE[0, 0] * (np.log(88) - CENTRE[0]))
    np.testing.assert_allclose(table.to_numpy(), [expected], rtol=1e-6)
    assert table.attrs["loss"] == pytest.approx(12_000, rel=1e-5)
    assert table.attrs["distance"] == pytest.approx(distances(expected)[0], rel=1e-5)


@pytest.mark.parametrize("shares", [(1000, 3000, 2000), (1000, -3000, 4000)])
def test_a_book_of_stock_meets_lagranges_condition(shares):
    shares = np.array(shares)
    book = {name: Stock(assets=[name], notional=float(n)) for name, n in zip("ABC", shares, strict=True)}

    def spots_for(multiplier):
        spots = SPOTS
        for _ in range(200):
            spots = np.exp(CENTRE - multiplier * COVARIANCE @ (shares * spots))
        return spots

    expected = spots_for(brentq(lambda m: shares @ (SPOTS - spots_for(m)) - 25_000, 0, 5e-4, xtol=1e-15))
    table = pricer.reverse_stress(book, MARKET, 25_000, horizon=HORIZON)
    np.testing.assert_allclose(table.to_numpy(), [expected], rtol=2e-4)


def test_a_book_with_no_delta_loses_on_its_likelier_side():
    book = {
        "put": Put(assets=["A"], strike=92, maturity=0.0, notional=-1000),
        "call": Call(assets=["A"], strike=108, maturity=0.0, notional=-1000),
    }
    assert pricer.reverse_stress(book, MARKET, 2000, horizon=HORIZON)["A"].item() == pytest.approx(110, 1e-4)


def test_a_loss_that_comes_as_a_jump_is_placed_just_past_it():
    digital = WorstOfDigital(
        assets=list("ABC"), initial_levels=SPOTS, strike=0.85, maturity=0.0, notional=1e6
    )
    table = pricer.reverse_stress({"digital": digital}, MARKET, 4e5, horizon=HORIZON)
    assert 0.849 < table["B"].item() / 50 < 0.85  # B has the most vol
    assert table.attrs["loss"] == pytest.approx(1e6)


@pytest.mark.slow
def test_no_simulated_scenario_that_loses_as_much_is_likelier():
    note = Autocallable(
        assets=["A", "B"], initial_levels=[110, 62], notional=1e6, observations=[0.1, 0.6, 1.1],
        autocall_levels=1.0, coupon=0.04, coupon_barrier=0.7, knock_in=0.65, monitoring="daily",
    )  # fmt: skip
    put = WorstOfPut(assets=["B", "C"], initial_levels=[50, 20], strike=0.9, maturity=0.5, notional=4e5)
    book = {"note": note, "put": put}
    table = pricer.reverse_stress(book, MARKET, 60_000, horizon=HORIZON)

    def losses(scenarios, paths):
        today = sum(pricer.price(trade, MARKET, paths=paths).value for trade in book.values())
        return today - sum(pricer.price_at(t, MARKET, scenarios, paths=paths).value for t in book.values())

    assert losses(table, 2**16)[0] == pytest.approx(60_000, rel=0.02)
    scenarios = simulate_scenarios(MARKET, HORIZON, 5000)
    nearest = distances(scenarios[losses(scenarios, 2**12) > 61_500]).min()
    assert 0.85 * nearest < table.attrs["distance"] < nearest


def test_a_loss_out_of_reach_is_said_to_be():
    put = Put(assets=["A"], strike=100, maturity=1.0, notional=100)
    with pytest.raises(InputError, match=r"no move .* loses 1,000: the largest loss found is 6\d\d"):
        pricer.reverse_stress({"put": put}, MARKET, 1000, horizon=HORIZON)
    with pytest.raises(InputError, match="loss must be above zero"):
        pricer.reverse_stress({"put": put}, MARKET, -5, horizon=HORIZON)
