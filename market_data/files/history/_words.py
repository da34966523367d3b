"""The words that vendors and spreadsheets put over a history's columns, folded."""

import re

from market_data.files.tables import fold


def _folded(words: str) -> list[str]:
    return [fold(word) for word in words.split()]


DATE = _folded(
    "date dates datetime timestamp time day tradedate pricedate observationdate asof asofdate datadate "
    "datum data fecha dato дата 日付 日期 날짜"
)
ASSET = _folded(
    "ticker tickers symbol symbols ric tic asset underlying security instrument stock code isin secid "
    "permno id name wertpapier variable"
)
# Each list runs from the most to the least preferred.
ADJUSTED = _folded("adjclose adjustedclose closeadj adjusted adjcloseprice adjustedprice adjprice 調整後終値")
CLOSE = _folded(
    "close closeprice closingprice closelast closing pxlast pxclose lastprice officialclose schlusskurs "
    "schluss clôture cierre chiusura slotkoers fechamento zamkniecie 終値 收盘 收盘价 종가 last price prices "
    "zuletzt letzter dernier último kurs cours precio prezzo koers цена prc settle nav value"
)
OTHER = _folded(
    "open high low volume vol change chg changepercent openprice highprice lowprice pxopen pxhigh pxlow "
    "pxvolume pxbid pxask bid ask vwap turnover trades dividends dividend stocksplits capitalgains openint "
    "adjopen adjhigh adjlow adjvolume divcash splitfactor prevclose previousclose marketcap currency return "
    "eröffnung erster hoch tief volumen umsatz stücke ouverture plushaut plusbas apertura máximo mínimo var "
    "始値 高値 安値 出来高 开盘 最高 最低 成交量"
)
# With no close, the price is the mid of one of these.
SIDES = (
    ("bidclose", "askclose"),
    ("closebid", "closeask"),
    ("bid", "ask"),
    ("bid", "offer"),
    ("pxbid", "pxask"),
)
FIELDS = frozenset(ADJUSTED + CLOSE + OTHER + [word for pair in SIDES for word in pair])
PRICES = frozenset(ADJUSTED + CLOSE)
# Beside columns of other assets, these name an asset too.
ALSO_NAMES = ("nav", "prc", "last", "value")
# Fields that may share a cell with the asset's name. 'Value' or 'Price' may well end a name.
_JOINED = frozenset(
    ADJUSTED + _folded("close closeprice pxlast lastprice open high low volume pxopen pxvolume")
)


def field_word(header: str) -> str:
    """The header folded, less a unit such as '(USD)', and the '.1' that pandas adds to a repeated one."""
    return fold(re.sub(r"[(\[].*|\.\d+$", "", header[:200]))


def split_header(header: str) -> tuple[str, str] | None:
    """The asset and the field of a header such as 'AAA.Close' or 'Adj Close_AAA'."""
    if field_word(header) in FIELDS:
        return None
    cuts = [cut.span() for cut in re.finditer(r"[\s._:,-]+", header[:200])]
    splits = [(header[:start], header[end:]) for start, end in cuts]
    for asset, field in splits + [(right, left) for left, right in reversed(splits)]:
        if fold(field) in _JOINED and asset:
            return asset.strip("()'\" "), fold(field)
    return None
