import sys

import numpy as np
import pytest

import pricer
from market_data import InputError
from pricer.model.tff import load_tff
from products import CustomPayoff, WorstOfPut
from tests.montecarlo.formulas import flat_market

MARKET = flat_market([100, 100])
PUT = WorstOfPut(assets=["A", "B"], strike=100, maturity=1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"paths": 0}, "paths"),
        ({"paths": 2**40}, "paths"),
        ({"paths": float("nan")}, "paths"),
        ({"seed": -1}, "seed"),
        ({"seed": None}, "seed"),
        ({"engine": "halton"}, "sobol, tff"),
        ({"elapsed": -0.1}, "elapsed"),
    ],
)
def test_bad_settings(settings, cause):
    with pytest.raises(InputError, match=cause):
        pricer.price(PUT, MARKET, **settings)


@pytest.mark.parametrize(
    ("spots", "cause"),
    [
        ([[100, np.nan]], "row 0, column 'B'"),
        ([[1, 1], [-1, 1]], "row 1, column 'A'"),
        ([[1, 2, 3]], r"\[n, 2\]"),
    ],
)
def test_bad_points(spots, cause):
    with pytest.raises(InputError, match=cause):
        pricer.price_at(PUT, MARKET, spots)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [([[100]], "each of A, B"), ([[100], [0]], "'B'"), ([np.ones(20_000)] * 2, "too large for memory")],
)
def test_bad_grids(axes, cause):
    with pytest.raises(InputError, match=cause):
        pricer.price_grid(PUT, MARKET, axes)


def test_a_book_names_every_trade_that_fails():
    book = {
        "good": PUT,
        "unknown": WorstOfPut(assets=["A", "Z"], strike=100, maturity=1),
        "dated": WorstOfPut(assets=["A"], strike=100, maturity="2030-01-01"),
    }
    with pytest.raises(InputError, match=r"(?s)'unknown'.*'Z'.*'dated'.*as_of"):
        pricer.price_book(book, MARKET)
    assert pricer.price_book({"good": PUT}, MARKET).loc["good", "value"] == pricer.price(PUT, MARKET).value


@pytest.mark.parametrize(
    ("payoff", "cause"),
    [(lambda x: x[:, -1], "shape"), (lambda x: x.mean(), "shape"), (lambda x: x[:, 0, 0] * np.nan, "NaN")],
)
def test_bad_custom_payoffs(payoff, cause):
    with pytest.raises(InputError, match=cause):
        pricer.price(CustomPayoff(assets=["A"], observations=[1], payoff=payoff), MARKET)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "tf_quant_finance", None)
    load_tff.cache_clear()
    with pytest.raises(ImportError, match=r"pip install .*\[tff\]"):
        pricer.price(PUT, MARKET, engine="tff")
