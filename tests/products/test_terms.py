import datetime as dt
import json
import pickle
from dataclasses import FrozenInstanceError, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from market_data import InputError
from products import BasketPut, WorstOfBarrierPut, WorstOfPut
from products.records import product_record
from tests.montecarlo.trades import PHOENIX, TRADES

PUT = WorstOfPut(assets=["A", "B"], strike=100, maturity=1)
BARRIER = WorstOfBarrierPut(assets=["A"], strike=100, maturity=1, knock_in=60)


@pytest.mark.parametrize(
    ("product", "field", "value", "reason"),
    [
        (PUT, "assets", ["A", "A"], "repeats 'A'"),
        (PUT, "assets", "AB", "list"),
        (PUT, "assets", {"A", "B"}, "list"),
        (PUT, "assets", [], "at least one"),
        (PUT, "strike", float("nan"), "finite"),
        (PUT, "strike", -1, "negative"),
        (PUT, "strike", "100", "number"),
        (PUT, "maturity", 20251219, "date"),
        (PUT, "maturity", "12/01/2026", "a date such as"),
        (PUT, "maturity", pd.NaT, "date"),
        (PUT, "initial_levels", [100], "one per asset"),
        (PUT, "initial_levels", [100, 0], "positive"),
        (PUT, "initial_levels", {"A": 1}, "'B'"),
        (TRADES["worst_of_put"], "strike", 100, "write 1 for 100%"),
        (TRADES["basket_put"], "weights", [0, 0, 0], "all zero"),
        (TRADES["basket_put"], "weights", [], "one per asset"),
        (TRADES["asian_put"], "fixings", [95], "write 0.95"),
        (BARRIER, "knock_in", None, "knock_out"),
        (BARRIER, "knock_in", 0.6, "prices, not fractions"),
        (BARRIER, "knocked_out", True, "no knock_out"),
        (BARRIER, "monitoring", "weekly", "daily"),
        (BARRIER, "start", 2, "after"),
        (PHOENIX, "initial_levels", None, "missing"),
        (PHOENIX, "knock_in", 60, "write 0.6"),
        (PHOENIX, "coupon", 3, "0.02 for 2%"),
        (PHOENIX, "coupon_barrier", 80, "write 0.8"),
        (PHOENIX, "coupon_barrier", None, "write 0"),
        (PHOENIX, "autocall_levels", [1, 1], "one per observation"),
        (PHOENIX, "observations", [0.5, 0.5, 1, 2], "rise"),
        (PHOENIX, "observations", [0.5, 1, 1.5, "2030-01-01"], "mixes"),
        (PHOENIX, "payment_dates", [0.4, 1, 1.5, 2], "before its observation"),
        (PHOENIX, "missed_coupons", 1.5, "whole"),
        (PHOENIX, "memory", "no", "True or False"),
    ],
)
def test_bad_terms_name_the_trade_and_the_field(product, field, value, reason):
    with pytest.raises(InputError, match=f"{type(product).__name__}.*: {field} .*{reason}") as caught:
        replace(product, **{field: value})
    assert pickle.loads(pickle.dumps(caught.value)).field == field


def test_labelled_terms_follow_the_order_of_the_assets():
    put = BasketPut(
        assets=["A", "B"],
        strike=1,
        maturity=1,
        initial_levels=pd.Series({"B": 2, "A": 1}),
        weights={"B": 4, "A": 3},
    )
    assert (put.initial_levels, put.weights) == ((1, 2), (3, 4))


@pytest.mark.parametrize(
    "day", ["2026-03-20", pd.Timestamp("2026-03-20 17:30"), np.datetime64("2026-03-20T09")]
)
def test_dates_are_stored_as_days(day):
    assert replace(PUT, maturity=day) == replace(PUT, maturity=dt.date(2026, 3, 20))


@pytest.mark.parametrize("product", TRADES.values(), ids=TRADES)
def test_products_are_immutable_plain_data(product):
    record = json.loads(json.dumps(product_record(product)))
    del record["type"]
    assert {type(product)(**record)} == {product}
    with pytest.raises(FrozenInstanceError):
        product.notional = 2


def test_terms_in_the_wrong_unit_or_for_another_asset():
    with pytest.raises(InputError, match="like a price"):
        WorstOfPut(assets=["A"], initial_levels=[5000], strike=4500, maturity=1)
    with pytest.raises(InputError, match="maturity must be"):
        replace(PUT, maturity=np.timedelta64(3, "M"))
    with pytest.raises(InputError, match="weights names 'C'"):
        BasketPut(assets=["A"], strike=1, maturity=1, weights={"A": 0.5, "C": 0.5})


@pytest.mark.parametrize("strike", [Decimal(100), np.array(100.0), np.float32(100), Fraction(100)])
def test_any_real_number_serves(strike):
    assert replace(PUT, strike=strike) == PUT
