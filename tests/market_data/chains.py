"""A made-up option chain with known forwards and vols, and the files that would hold it."""

import datetime as dt

import numpy as np
import pandas as pd
from scipy.stats import norm

AS_OF, RATE = dt.date(2026, 1, 16), 0.04
DAYS = (35, 182, 365)


def forward(years):
    return 100 * np.exp((RATE - 0.01 - 0.01 * years) * years)


def vol(years, strike):
    x = np.log(strike / forward(years))
    return 0.24 + 0.01 * years - 0.15 * x + 0.2 * x**2


def european(sign, strike, years):
    deviation = vol(years, strike) * np.sqrt(years)
    d = np.log(forward(years) / strike) / deviation + deviation / 2
    value = forward(years) * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation))
    return sign * value * np.exp(-RATE * years)


def quotes(price=european, strikes=range(70, 135, 5)):
    rows = []
    for days in DAYS:
        for strike in strikes:
            for kind, sign in (("call", 1), ("put", -1)):
                mid = round(price(sign, strike, days / 365), 4)
                expiry = pd.Timestamp(AS_OF + dt.timedelta(days))
                rows.append((expiry, float(strike), kind, max(round(mid - 0.02, 4), 0), round(mid + 0.02, 4)))
    return pd.DataFrame(rows, columns=["expiry", "strike", "kind", "bid", "ask"])


def symbol(row):
    return f"XYZ{row.expiry:%y%m%d}{row.kind[0].upper()}{1000 * row.strike:08.0f}"


def cboe_file(chain):
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"
    lines = [
        "\nXYZ Index,Last: 100.0,Change:  0.5",
        '"Date: January 17 2026, 8:09 PM EST",Bid: 99,Ask: 101,Size: 1*1,Volume: 0',
        f"Expiration Date,Calls,{side},Strike,Puts,{side}",
    ]
    for call, put in zip(chain[::2].itertuples(), chain[1::2].itertuples(), strict=True):
        left, right = (f"{symbol(row)},1.5,0,{row.bid},{row.ask},0,0.3,0.5,0,7" for row in (call, put))
        lines.append(f"{call.expiry:%a %b %d %Y},{left},{call.strike:.2f},{right}")
    return "\n".join(lines)


def yfinance_file(chain):
    columns = {
        "contractSymbol": [symbol(row) for row in chain.itertuples()],
        "lastTradeDate": "2026-01-16 20:59:01+00:00",
        "strike": chain["strike"],
        "lastPrice": 1.5,
        "bid": chain["bid"],
        "ask": chain["ask"],
        "volume": np.nan,
        "impliedVolatility": 0.3,
        "inTheMoney": True,
        "contractSize": "REGULAR",
        "currency": "USD",
    }
    return pd.DataFrame(columns).to_csv()
