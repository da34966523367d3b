"""Seeded properties of the table reader: any style reads back equal, and any bytes end well."""

import csv
import datetime as dt
import io
import tempfile
from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from market_data import (
    InputError,
    Market,
    Smile,
    read_correlation,
    read_history,
    read_market,
    read_option_chain,
    read_scenarios,
    read_smile,
)
from products import read_book

FIXTURES = Path(__file__).parents[2] / "fixtures"
MARKET = Market({"A": 100, "B": 80}, {"A": 0.2, "B": 0.3}, 0.5)
READERS = [
    read_history,
    read_correlation,
    read_market,
    read_smile,
    read_option_chain,
    read_book,
    partial(read_scenarios, market=MARKET, kind="spots"),
]
DATE_STYLES = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%d %b %Y", "%d-%b-%y",
    "%B %d, %Y", "%a, %d %b %Y", "%d%b%Y", "%Y-%m-%dT23:30:00Z", "%Y-%m-%d 00:00:00-05:00",
    "%m/%d/%Y 4:00 PM",
]  # fmt: skip
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), (" ", ","), ("\xa0", ",")]
NAMES = ["NA", "007", "7203", "BRK.B", "Nestlé", "A, Inc.", 'the "B"', "=1+1", "null", "LOW", "^GSPC", "a;b"]

seeded = partial(settings, derandomize=True, database=None, deadline=None)
pytestmark = pytest.mark.filterwarnings("ignore::market_data.DataWarning")


def read(reader, content, name="table.csv"):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / name).write_bytes(content)
        return reader(Path(folder) / name)


def delimited(draw, rows):
    separator = draw(st.sampled_from(",;\t|"))
    margin = [""] * draw(st.integers(0, 1))
    title = draw(st.sampled_from([[], [["Made up, for a test"], []]]))
    text = io.StringIO()
    text.write(draw(st.sampled_from(["", f"sep={separator}\n"])))
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([*title, *(margin + row + margin for row in rows), ["", ""]])
    return text.getvalue().encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    )


def number_style(draw, forms):
    thousands, decimal = draw(st.sampled_from(MARKS))
    form = draw(st.sampled_from(forms))
    return lambda value: form.format(f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal}))


@seeded(max_examples=150)
@given(st.data())
def test_a_history_in_any_style_reads_back_equal(data):
    draw = data.draw
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    first = draw(st.dates(dt.date(1990, 1, 1), dt.date(2040, 1, 1))).replace(day=11)
    dates = [first + dt.timedelta(days) for days in range(4)]  # a 13th settles day against month
    prices = st.lists(st.integers(1, 10**9).map(lambda cents: cents / 100), min_size=4, max_size=4)
    closes = {name: draw(prices) for name in names}
    style = draw(st.sampled_from(DATE_STYLES))
    spell = {name: number_style(draw, ["{}", "${}", "{} €", "CHF {}", " {} "]) for name in names}
    title = draw(st.sampled_from(["Date", " DATE", "Datum"]))
    rows = [
        [date.strftime(style), *(spell[name](closes[name][i]) for name in names)]
        for i, date in enumerate(dates)
    ]
    history = read(read_history, delimited(draw, [[title, *names], *draw(st.permutations(rows))]))
    assert (list(history.index.date), history.to_dict("list")) == (dates, closes)


@seeded(max_examples=80)
@given(st.data(), st.lists(st.integers(-7000, 7000), min_size=2, max_size=8))
def test_returns_in_any_style_read_back_equal(data, basis_points):
    gain = number_style(data.draw, ["{}%", "+{} %"])
    loss = data.draw(st.sampled_from(["-{}", "({})", "– {}"]))
    cells = [loss.format(gain(-n / 100).lstrip("+")) if n < 0 else gain(n / 100) for n in basis_points]
    table = read(
        partial(read_scenarios, market=MARKET, kind="returns"),
        delimited(data.draw, [["A", "B"], *([cell, "0"] for cell in cells)]),
    )
    assert table["A"].tolist() == [100 * (1 + n / 10_000) for n in basis_points]


@cache
def samples():
    frame = pd.DataFrame({"Date": pd.bdate_range("2025-03-11", periods=3), "A": [1.5, 2, 3], "B": [4, 5, 6]})
    workbook = io.BytesIO()
    frame.to_excel(workbook, index=False)
    texts = [
        frame.to_csv(),
        "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n1/13/2025,1.5,,1/13/2025,2\n",
        "Date;Ticker;Close;Adj Close\n13.01.2025;A;1.000,5;1\n13.01.2025;B;(2);3%\n",
        ",A,B\nA,1,0.5\nB,0.5,1\n",
        "a,b,rho\nA,B,50%\n",
        "time,close\n1717421400,1\n1717507800,2\n1717594200,3\n",
        "Expiry,80%,ATM\n6M,26,21\n2,25,21.5\n",
        "expiry,strike,vol\n2026-07-17,90,0.2\n2026-07-17,100,0.2\n",
        "Last: 9\nCalls,Bid,Ask,Strike,Puts,Bid,Ask\nA260619C00009000,1,2,9,A260619P00009000,1,2",
    ]
    stored = [
        (FIXTURES / name).read_bytes()
        for name in ("market-1.toml", "market-2.toml", "book-1.toml", "book-1.csv")
    ]
    return [*(text.encode() for text in texts), *stored, workbook.getvalue(), frame.to_parquet()]


PIECES = [
    piece.encode()
    for piece in [*',;|"\n.%-[]{}=#\0²', "", "Date", "2025-01-13", "1e999", "9" * 30, "nan", "true"]
]


@st.composite
def damaged_files(draw):
    content = samples()[draw(st.integers(0, len(samples()) - 1))]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        patch = draw(st.sampled_from(PIECES) | st.binary(max_size=3))
        content = (
            content[:start] + patch + content[start + draw(st.sampled_from([0, len(patch), 9, 10**6])) :]
        )
    return content


@pytest.mark.slow
@seeded(max_examples=300)
@given(damaged_files() | st.binary(max_size=200) | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_bytes_give_a_result_or_our_own_error(content):
    for reader, name in [*((reader, "table.csv") for reader in READERS), (read_book, "book.toml")]:
        with suppress(InputError):
            assert isinstance(read(reader, content, name), pd.DataFrame | Market | Smile | dict)
