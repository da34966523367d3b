import tomllib
from pathlib import Path

import numpy as np
import pytest

from market_data import Currency, DataWarning, InputError, Market, Smile, read_market, write_market
from tests.market_data.chains import AS_OF, RATE, cboe_file, forward, quotes

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

MARKET = Market(
    {"AAA": 100, "BRK.B": 412},
    {
        "AAA": Smile(
            expiries=["2026-07-17", "2027-01-15"],
            strikes=[80, 100, 120],
            vols=[[0.26, 0.21, np.nan], [0.25, 0.215, 0.195]],
        ),
        "BRK.B": Smile(expiries=[0.5, 2], moneyness=[0.9, 1.1], vols=[[0.22, 0.18], [0.21, 0.19]]),
    },
    0.5,
    0.02,
    {"BRK.B": 0.01},
    "2026-01-15",
    dividends={"AAA": {"2026-05-12": 1.5, 1.5: 1.6}},
    currency="EUR",
    foreign={"USD": Currency(fx=0.9, rate={0.5: 0.04, 2: 0.038}, vol=0.08, correlations={"BRK.B": -0.2})},
    asset_currencies={"BRK.B": "USD"},
    calendars={"AAA": "XETR"},
)
TOP = 'as_of = 2026-01-15\nrate = "2%"\ncurrency = "EUR"\ncorrelation = 0.5\n'
USD = '[foreign.USD]\nfx = 0.9\nrate = {6m = "4%", 2y = "3.8%"}\nvol = "8%"\ncorrelations = {BRK.B = -0.2}\n'
ONE = "[assets.A]\nspot = 100\n"


@pytest.fixture(autouse=True)
def smiles(saved):
    saved(
        "Expiry,80,100,120\n2026-07-17,26,21,\n2027-01-15,25,21.5,19.5".replace("Expiry", "Expiry / Strike"),
        "a.csv",
    )
    saved(",90%,110%\n6M,22%,18%\n2Y,21%,19%", "b.csv")


def test_the_stored_file_opens_and_is_what_we_write(tmp_path):
    stored = Path(__file__).parents[2] / "fixtures" / "market-2.toml"
    assert read_market(stored) == MARKET
    write_market(MARKET, tmp_path / "m.toml")
    assert (tmp_path / "m.toml").read_text() == stored.read_text()


@pytest.mark.parametrize(
    ("fields", "version"),
    [
        ({}, 1),
        ({"currency": "EUR"}, 2),
        ({"dividends": {"A": {1e-5: 1}}}, 2),
        ({"calendars": {"A": "XNYS"}}, 2),
    ],
)
def test_format_2_is_written_only_where_it_is_needed(tmp_path, fields, version):
    market = Market({"A": 100}, {"A": {1: 0.2}}, **fields)
    write_market(market, tmp_path / "m.toml")
    assert tomllib.loads((tmp_path / "m.toml").read_text())["format"] == version
    assert read_market(tmp_path / "m.toml") == market


def test_a_file_may_be_typed_short_and_name_its_smiles(saved):
    assets = """
        [assets]
        AAA = {spot = 100, smile = "a.csv", calendar = "XETR", dividends = {2026-05-12 = 1.5, 18m = 1.6}}
        "BRK.B" = {spot = 412, vol = {file = "b.csv"}, dividend_yield = "1%", currency = "USD"}
    """
    assert read_market(saved(TOP + USD + assets, "m.toml")) == MARKET


def test_assets_and_dividends_may_be_tables(saved):
    saved(
        "Ticker,Spot,Vol,Div yield,Currency,Calendar\nAAA,100,a.csv,,,XETR\nBRK.B,412,20%,1%,USD,",
        "assets.csv",
    )
    saved("Ticker;Ex-date;Amount\naaa;12.05.2026;1,5\nAAB;13.05.2026;1", "paid.csv")
    with pytest.warns(DataWarning, match="ignored the dividends of 'AAB'. Did you mean 'AAA'"):
        market = read_market(saved(f'{TOP}assets = "assets.csv"\ndividends = "paid.csv"\n{USD}', "m.toml"))
    assert market == MARKET.replace(
        vols={**MARKET.vols, "BRK.B": 0.2}, dividends={"AAA": {"2026-05-12": 1.5}}
    )


def test_an_asset_may_name_a_chain(saved):
    saved(cboe_file(quotes()), "chain.csv")
    with pytest.warns(DataWarning, match="zero bid"):
        market = read_market(saved(f'as_of = {AS_OF}\nrate = {RATE}\n{ONE}chain = "chain.csv"', "m.toml"))
    assert market.forward("A", 1) == pytest.approx(forward(1), rel=1e-4)


def test_format_1_keeps_ignoring_a_column_of_currencies(saved):
    with pytest.warns(DataWarning, match="ignored the assets' 'currency'"):
        market = read_market(saved(f'rate = 0\n{ONE}vol = 0.2\ncurrency = "USD"', "m.toml"))
    assert market == Market({"A": 100}, {"A": 0.2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{ONE}vol = 0.2\ncurrency = "USD"', "no rate, fx or FX vol for 'USD'"),
        (f"{ONE}vol = 0.2\n[foreign.USD]\nfx = 0.9\nvol = 0.1", "'USD' has no rate"),
        (f"{ONE}vol = 0.2\n[foreign.USD]\nfx = 0.9\nvol = 8\nrate = 0", "'USD'.*write 0.08"),
        (f"{ONE}vol = 0.2\ndividends = 0.02", "Did you mean 'dividend_yield'"),
        (f'{ONE}vol = 0.2\ndividends = {{1y = "2%"}}', "are cash"),
        (f'{ONE}vol = 0.2\ndividends = {{"01/02/2027" = 1}}', "year-month-day"),
        (f'{ONE}vol = 0.2\ncalender = "XNYS"', "Did you mean 'calendar'"),
        (f'{ONE}vol = 0.2\nchain = "c.csv"', "both a vol and a chain"),
        (f"{ONE}vol = {{expiries = [1], strikes = [100], vols = [[20]]}}", "vol of 'A'.*not percents"),
        (f"{ONE}vol = {{expiries = [1], strikes = [100]}}", "a smile has the lists"),
        (f'{ONE}vol = "none.csv"', "none.csv"),
    ],
)
def test_a_fault_is_named(saved, text, message):
    with pytest.raises(InputError, match=f"m.toml.*{message}"):
        read_market(saved(TOP + text, "m.toml"))
