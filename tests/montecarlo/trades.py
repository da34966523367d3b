"""One of every built-in product, on three assets."""

from market_data import Market
from products import (
    AsianBasketCall,
    AsianBasketPut,
    Autocallable,
    BarrierReverseConvertible,
    WorstOfBarrierPut,
    WorstOfDigital,
)
from products.records import PRODUCT_TYPES

MARKET = Market(
    {"A": 95, "B": 52, "C": 180},
    {"A": {0.4: 0.3, 2: 0.26}, "B": 0.22, "C": 0.45},
    [[1, 0.6, 0.3], [0.6, 1, 0.1], [0.3, 0.1, 1]],
    rate={0.5: 0.02, 2: 0.04},
    dividend_yields={"B": 0.03},
)
ON = {"assets": ["A", "B", "C"], "initial_levels": [100, 50, 200], "notional": 100}
DATES = [0.5, 1, 1.5, 2]
NOTE = ON | {"observations": DATES, "coupon": 0.03, "knock_in": 0.6, "strike": 0.9}
PHOENIX = Autocallable(
    **NOTE,
    autocall_levels=[None, 1, 0.95, 0.9],
    coupon_barrier=0.8,
    memory=True,
    missed_coupons=2,
    survival_coupon=0.05,
    payment_dates=[0.52, 1.02, 1.52, 2.02],
)
TRADES = {name: kind(**ON, strike=0.95, maturity=1.5) for name, kind in list(PRODUCT_TYPES.items())[:8]} | {
    "spread": PRODUCT_TYPES["basket_put"](**ON, strike=-0.1, maturity=0.7, weights=[1, -0.5, -0.6]),
    "asian_put": AsianBasketPut(**ON, strike=1, observations=DATES, fixings=[0.9, 1.1]),
    "asian_call": AsianBasketCall(**ON, strike=0.9, observations=[0, 0.2, 0.5], weights=[0.5, 0.3, 0.2]),
    "digital": WorstOfDigital(**ON, strike=0.8, maturity=1),
    "knock_in": WorstOfBarrierPut(**ON, strike=1, maturity=1, knock_in=0.7),
    "knock_out": WorstOfBarrierPut(**ON, strike=1, maturity=1, knock_out=0.6),
    "daily_out": WorstOfBarrierPut(**ON, strike=1, maturity=0.3, knock_out=0.75, monitoring="daily"),
    "continuous_in": WorstOfBarrierPut(**ON, strike=1, maturity=1, knock_in=0.75, monitoring="continuous"),
    "convertible": BarrierReverseConvertible(**NOTE),
    "phoenix": PHOENIX,
    "observed_today": Autocallable(
        **NOTE | {"observations": [0, 0.5, 1]}, autocall_levels=0.95, coupon_barrier=0.8
    ),
}
