"""Payoffs on paths worked out here."""

from dataclasses import replace

import numpy as np
import pytest

from products import Autocallable, BarrierReverseConvertible, WorstOfBarrierPut, WorstOfDigital
from products.records import PRODUCT_TYPES
from tests.montecarlo.formulas import flat_market

TERMS = {
    "assets": ["A", "B"],
    "initial_levels": [100, 50],
    "observations": [1, 2, 3, 4],
    "coupon": 0.05,
    "knock_in": 0.6,
}
NOTE = Autocallable(
    **TERMS, autocall_levels=[None, 1, 1, 0.9], coupon_barrier=0.7, memory=True, survival_coupon=0.02
)


def path(*worst):
    """One path whose worst asset alternates."""
    return np.array([[[level, 2.0] if date % 2 else [2.0, level] for date, level in enumerate(worst)]])


@pytest.mark.parametrize(
    ("changes", "worst", "flows"),
    [
        ({}, (1.2, 1.0, 1.5, 1.5), (0.05, 1.05, 0, 0)),  # no call on the first date; on the call level
        ({}, (0.69, 0.5, 0.7, 0.8), (0, 0, 0.15, 1.07)),  # two missed, paid on the coupon barrier
        ({"memory": False}, (0.69, 0.5, 0.7, 0.8), (0, 0, 0.05, 1.07)),
        ({"missed_coupons": 2}, (0.6, 1.1, 0.1, 0.1), (0, 1.2, 0, 0)),
        ({}, (0.8, 0.8, 0.8, 0.9), (0.05, 0.05, 0.05, 1.05)),  # called last: no survival coupon
        ({}, (0.8, 0.5, 0.5, 0.6), (0.05, 0, 0, 1.02)),  # on the knock-in: not breached
        ({}, (0.8, 0.8, 0.8, 0.59), (0.05, 0.05, 0.05, 0.59)),
        ({"strike": 0.8}, (0.1, 0.1, 0.1, 0.4), (0, 0, 0, 0.5)),
        ({"monitoring": "daily"}, (0.8, 0.5, 0.5, 0.65), (0.05, 0, 0, 0.65)),
        ({"knocked_in": True, "strike": 0.75}, (0.8, 0.8, 0.8, 0.8), (0.05, 0.05, 0.05, 1.05)),
    ],
)
def test_autocallable(changes, worst, flows):
    np.testing.assert_allclose(replace(NOTE, **changes).payoff(path(*worst)), [flows])


def test_reverse_convertible_pays_its_coupons_whatever_happens():
    note = BarrierReverseConvertible(**TERMS, monitoring="continuous")
    levels = path(0.8, 0.8, 0.8, 0.8)
    np.testing.assert_allclose(note.payoff(levels, [[0.6, 0.7]]), [[0.05, 0.05, 0.05, 1.05]])
    np.testing.assert_allclose(note.payoff(levels, [[0.7, 0.59]]), [[0.05, 0.05, 0.05, 0.85]])


def test_a_level_on_the_barrier_is_above_it():
    terms = {"assets": ["A", "B"], "maturity": 1}
    levels = np.vstack([path(0.7), path(0.69)])
    assert list(WorstOfDigital(**terms, strike=0.7).payoff(levels)) == [1, 0]
    np.testing.assert_allclose(WorstOfBarrierPut(**terms, strike=1, knock_in=0.7).payoff(levels), [0, 0.31])
    np.testing.assert_allclose(WorstOfBarrierPut(**terms, strike=1, knock_out=0.7).payoff(levels), [0.3, 0])


@pytest.mark.parametrize(
    ("kind", "strike", "pays", "size"),
    [
        ("worst_of_put", 5, 1, 5),
        ("worst_of_call", 0, 4, 4),
        ("best_of_put", 11, 2, 11),
        ("best_of_call", 5, 4, 5),
        ("basket_put", 7, 0.5, 6.5),
        ("basket_call", 5, 1.5, 6.5),
        ("geometric_basket_put", 7, 1, 7),
        ("geometric_basket_call", 0, 6, 6),
        ("worst_of_digital", 3, 1, 1),
    ],
)
def test_european_payoff_and_size(kind, strike, pays, size):
    option = PRODUCT_TYPES[kind](assets=["A", "B"], strike=strike, maturity=1, notional=-10)
    assert option.payoff(np.array([[[4.0, 9.0]]])) == pytest.approx([pays])
    assert option.size(flat_market([4, 9])) == pytest.approx(10 * size)
