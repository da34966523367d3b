import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

from market_data import Currency, DataWarning, InputError, Market
from tests.market_data.chains import AS_OF, DAYS, RATE, forward, quotes, vol

pytestmark = pytest.mark.filterwarnings("ignore:the chain of 'A'. left out")

MARKET = Market({"A": 100}, {"A": 0.5}, rate=RATE, dividend_yields={"A": 0.07}, as_of=AS_OF)
CHAIN = quotes()
STRIKES = np.array([90.0, 100, 110])


def assert_recovered(market):
    smile = market.vols["A"]
    for years, quoted in zip(np.array(DAYS) / 365, smile.vols, strict=True):
        assert market.forward("A", years) == pytest.approx(forward(years), rel=1e-5)
        assert np.isfinite(quoted).sum() >= 6
        assert np.nanmax(abs(quoted - vol(years, smile.strikes))) < 1e-4


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"dividends": {"A": {0.3: 0.5, 0.8: 2.5}}},
        {
            "rate": 0,
            "currency": "EUR",
            "foreign": {"USD": Currency(fx=1, rate=RATE, vol=0.1)},
            "asset_currencies": {"A": "USD"},
        },
    ],
)
def test_a_chain_gives_its_forwards_and_vols(fields):
    before = MARKET.replace(**fields)
    market = before.with_chain("A", CHAIN.sample(frac=1, random_state=0))
    assert_recovered(market)
    assert market.implied_vol("A", 1, STRIKES) == pytest.approx(vol(1, STRIKES), abs=3e-4)
    assert (market.spots, market.dividends) == (before.spots, before.dividends)


def test_each_kind_of_bad_quote_is_left_out_and_counted():
    chain = quotes(strikes=range(88, 114, 2)).assign(root="XYZ", last_trade=pd.Timestamp(AS_OF))
    chain.loc[27, "bid"] = 0
    chain.loc[29, "bid"] += 1
    chain.loc[31, ["bid", "ask", "last_trade"]] = [9, 9.1, pd.Timestamp("2025-11-03")]
    chain.loc[59, ["bid", "ask"]] += 1.5
    expired = chain[:3].assign(expiry=pd.Timestamp(AS_OF))
    morning = chain[52:].assign(root="XYZAM", bid=chain["bid"] - 0.3, ask=chain["ask"] - 0.3)
    with pytest.warns(DataWarning) as caught:
        assert_recovered(
            MARKET.with_chain("A", pd.concat([morning, expired, chain, chain[:2].assign(root="XYZ1")]))
        )
    assert [str(warning.message) for warning in caught] == [
        "the chain of 'A': left out 35 of 109 quotes: 3 expired, 1 with a zero bid or none, 1 crossed, "
        "1 stale, with no trade in 7 days, 2 of an adjusted root, 26 of a second root at the same expiry, "
        "1 stale by their neighbours' prices"
    ]


def test_an_expiry_without_pairs_takes_the_others_forward():
    lone = (CHAIN["expiry"] == CHAIN["expiry"].unique()[1]) & (CHAIN["kind"] == "put")
    with pytest.warns(DataWarning, match="at 2026-07-17: the forward there comes from the other expiries"):
        market = MARKET.with_chain("A", CHAIN[~lone])
    assert market.forward("A", 0.5) == pytest.approx(forward(0.5), rel=3e-3)


@pytest.mark.parametrize("cash", [0.0, 2.0])
def test_american_quotes_lose_their_premium(cash):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(AS_OF.day, AS_OF.month, AS_OF.year)
    count = ql.Actual365Fixed()
    # A cash dividend in our model is a drop in proportion to the spot: a steep yield over its day.
    drop = 1 - cash / 100 * np.exp(-(RATE - 0.01) * 150 / 365)
    days = np.array([0, 149, 150, 800])
    paid = ql.DiscountCurve(
        [today + int(d) for d in days], list(np.exp(-0.01 * days / 365) * [1, 1, drop, drop]), count
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(paid),
        ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, count)),
    )

    def american(sign, strike, years):
        life = round(365 * years)
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(sign, strike), ql.AmericanExercise(today, today + life)
        )
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 2 * life, 300))
        return option.NPV()

    chain, before = quotes(american, range(85, 120, 5)), MARKET.replace(dividends={"A": {150 / 365: cash}})
    market = before.with_chain("A", chain, american=True)
    true = 100 * drop * np.exp(RATE - 0.01)
    assert market.forward("A", 1) == pytest.approx(true, rel=3e-4)
    assert np.nanmax(abs(market.vols["A"].vols - 0.25)) < 5e-4
    with warnings.catch_warnings(action="ignore"):
        assert abs(before.with_chain("A", chain).forward("A", 1) / true - 1) > 1e-3


def test_a_chain_of_another_day_is_named():
    with pytest.warns(DataWarning, match="is of 2026-01-02, but the market's as_of is 2026-01-16"):
        MARKET.with_chain("A", CHAIN.assign(last_trade=dt.date(2026, 1, 2)))


@pytest.mark.parametrize(
    ("market", "chain", "message"),
    [
        (MARKET.replace(spots={"A": 50}), CHAIN, "another asset or day"),
        (MARKET.replace(as_of=None), CHAIN, "needs an as_of"),
        (MARKET.replace(as_of="2030-01-01"), CHAIN, "no usable quote.*78 expired"),
        (MARKET, CHAIN.assign(bid=0), "no usable quote.*78 with a zero bid"),
        (MARKET, CHAIN.drop(columns="ask"), "no column 'ask'"),
        (MARKET, CHAIN.assign(kind="future"), "row 0: kind must be 'call' or 'put'"),
        (MARKET, CHAIN.assign(bid="x"), "row 0: bid must be a number"),
        (MARKET, "chain.csv", "see read_option_chain"),
    ],
)
def test_a_chain_that_cannot_serve_is_refused(market, chain, message):
    with pytest.raises(InputError, match=message):
        market.with_chain("A", chain)
