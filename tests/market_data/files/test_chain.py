import pandas as pd
import pytest

from market_data import InputError, read_option_chain
from tests.market_data.chains import cboe_file, quotes, yfinance_file

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

CHAIN = quotes()
CALLS, PUTS = CHAIN[::2], CHAIN[1::2]
SIDE_BY_SIDE = pd.merge(PUTS, CALLS, on=["expiry", "strike"], suffixes=(" put", " call"))


def rows(chain):
    return sorted(map(tuple, chain[list(CHAIN)].to_numpy()))


@pytest.mark.parametrize(
    "text",
    [
        cboe_file(CHAIN),
        yfinance_file(CHAIN),
        yfinance_file(CALLS) + yfinance_file(PUTS),
        CHAIN.assign(kind=CHAIN["kind"].str[0].str.upper()).to_csv(
            sep=";", decimal=",", date_format="%d.%m.%Y"
        ),
        SIDE_BY_SIDE.drop(columns=["kind put", "kind call"]).to_csv(index=False),
    ],
    ids=["cboe", "yfinance", "joined", "german", "puts first"],
)
def test_every_shape_gives_the_same_quotes(saved, text):
    assert rows(read_option_chain(saved(text))) == rows(CHAIN)


def test_what_else_a_download_tells_is_kept(saved):
    assert read_option_chain(saved(cboe_file(CHAIN))).attrs == {"spot": 100, "date": "2026-01-17"}
    chain = read_option_chain(
        saved(yfinance_file(CALLS), "calls.csv"), saved(yfinance_file(PUTS), "puts.csv")
    )
    assert rows(chain) == rows(CHAIN)
    assert (set(chain["root"]), set(chain["last_trade"])) == ({"XYZ"}, {pd.Timestamp("2026-01-16")})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,Close\n2026-01-16,1", "no option chain"),
        ("expiry,strike,kind,last\n2026-06-19,100,call,1", "last prices are too old"),
        ("expiry,strike,bid,ask\n2026-06-19,100,1,2", "no column 'kind'"),
        ("strike,kind,bid,ask\n100,call,1,2", "no column 'expiry'"),
        ("expiry,strike,kind,bid,ask\n2026-06-19,100,swap,1,2", "row 2.*neither a call nor a put"),
        ("expiry,strike,kind,bid,ask\nJune,100,call,1,2", "row 2.*not a date"),
        ("expiry,strike,kind,bid,ask\n2026-06-19,100,call,one,2", "row 2.*not a number"),
    ],
)
def test_a_file_that_is_no_chain_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_option_chain(saved(text))
