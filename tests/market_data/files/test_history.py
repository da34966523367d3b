import datetime as dt
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from market_data import DataWarning, InputError, read_history

DATES = ["2025-03-11", "2025-03-12", "2025-03-13"]
CLOSES = {"XX": [1500.25, 1510.5, 1498.0], "YY": [20.1, 20.35, 19.9]}
QUIET = pytest.mark.filterwarnings("error::market_data.DataWarning")


def lines(template, header="", order=1):
    rows = zip(map(dt.date.fromisoformat, DATES), CLOSES["XX"], CLOSES["YY"], strict=True)
    return header + "".join(template.format(d=d, x=x, y=y) + "\n" for d, x, y in list(rows)[::order])


def contents(history):
    return [str(date.date()) for date in history.index], history.to_dict("list")


TWO_ASSETS = {
    "wide": lines("{d},{x},{y}", "Date,XX,YY\n"),
    "newest first, dates last": lines("{y}\t{x}\t{d:%d-%b-%y}", "YY\tXX\t DATE \n", -1),
    "unnamed dates": lines("{d} 00:00:00+09:00,{x},{y}", ",XX,YY\n"),
    "row numbers": ",Date,XX,YY\n"
    + "".join(f"{i},{row}\n" for i, row in enumerate(lines("{d},{x},{y}").split())),
    "export details": lines("{d:%Y%m%d},{x},{y}", "Exported,2025-04-01\nUser,me\n\nDate,XX,YY\n,USD,USD\n"),
    "long": lines("{d},XX,{x}\n{d},YY,{y}", "date,ticker,close\n"),
    "long with more fields": lines("XX,{d},1,{x},9\nYY,{d},1,{y},9", "Symbol,Date,Open,Close,Volume\n"),
    "long with unknown words": lines("{d},XX,{x}\n{d},YY,{y}", "Tag,Papier,Stand\n"),
    "fields over tickers": lines(
        "{d},{x},{y},5,6", "Price,Close,Close,Volume,Volume\nTicker,XX,YY,XX,YY\nDate,,,,\n"
    ),
    "tickers over fields": lines(
        "{d},1,{x},2,{y}", "Ticker,XX,XX,YY,YY\nPrice,Open,Close,Open,Close\nDate,,,,\n"
    ),
    "merged tickers": lines("{d},1,{x},2,{y}", ",XX,,YY,\nDate,Open,Close,Open,Close\n"),
    "tickers over one field": lines("{d},{x},{y}", ",XX,YY\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n"),
    "field in the name": lines("{d},1,{x},45000,{y}", "Index,XX.Open,XX.Close,XX.Volume,Adj Close_YY\n"),
    "blocks": lines("{d:%m/%d/%Y},{x},,{d:%m/%d/%Y},{y}", "XX,,,YY,\nDate,PX_LAST,,Date,PX_LAST\n"),
    "blocks named in the header": lines("{d},{x},{d},{y}", "Date,XX,Date,YY\n"),
    "blocks with dates on the right": lines("{x},{d},{y},{d}", "XX,Date,YY,Date\n"),
    "dates across": "Ticker," + ",".join(DATES) + "\nXX,1500.25,1510.5,1498\nYY,20.1,20.35,19.9\n",
    "two exports joined": "Date,XX,YY\n" + lines("{d},{x},{y}\nDate,XX,YY"),
    "separator line": lines("{d}|{x}|{y}", "sep=|\nDate|XX|YY\n"),
    "spaces": lines("{d}   {x}  {y}", "Date  XX  YY\n"),
    "german": "Kurse März, vorläufig;;\n;;\nDatum;XX;YY\n13.03.2025;1.498;19,90\n12.03.2025;1.510,5;20,35\n"
    "11.03.2025;1.500,25;20,1\n;;\n",
}


@QUIET
@pytest.mark.parametrize("layout", TWO_ASSETS)
def test_every_layout_gives_the_same_table(saved, layout):
    assert contents(read_history(saved(TWO_ASSETS[layout], encoding="cp1252"))) == (DATES, CLOSES)


@QUIET
@pytest.mark.parametrize(
    "text",
    [
        lines("{d},1,2,3,{x},{x},45000", "Date,Open,High,Low,Close,Adj Close,Volume\n"),
        lines("{d:%m/%d/%Y},${x},45000,$1", "Date,Close/Last,Volume,Open\n", -1),
        lines('"{d:%b %d, %Y}","{x:,}","1.4B","0.3%"', '\ufeff"Date","Price","Vol.","Change %"\n', -1),
        lines("{d},{x}", "Price history\nDate,Close (USD)\n"),
        lines("{d},{x}", ",Values\nDate,Close\n"),
        lines("{d},{x}"),
    ],
)
def test_a_file_that_names_no_asset_takes_its_stem(saved, text):
    other = saved(lines("{d},{y}", "observation_date,YY\n"), "other.csv")
    assert contents(read_history(saved(text, "XX.csv"), other)) == (DATES, CLOSES)


@QUIET
def test_names_stay_text(saved):
    assert list(read_history(saved(lines("{d},1,2,3,4,5", "Date,NA,007,7203,LOW,TRUE\n")))) == [
        "NA", "007", "7203", "LOW", "TRUE",
    ]  # fmt: skip
    assert list(read_history(saved(lines("{d},1,2", "Date,NAV,DAY\n")))) == ["NAV", "DAY"]
    assert list(read_history(saved(lines("{d},NA,1\n{d},007,2", "Date,Code,Close\n")))) == ["NA", "007"]
    assert list(read_history(saved(lines("{d},7203,1\n{d},6758,2", "Date,Code,Close\n")))) == ["7203", "6758"]


@QUIET
def test_composed_and_decomposed_accents_name_one_asset(saved):
    text = "Date,Ticker,Close\n2025-03-11,Nestl\xe9,1\n2025-03-12,Nestle\u0301,1.1\n"
    assert read_history(saved(text)).to_dict("list") == {"Nestlé": [1, 1.1]}


def test_each_block_keeps_its_own_dates(saved):
    text = "XX,,,YY,\nDate,PX_LAST,,Date,PX_LAST\n2025-03-11,1,,2025-03-12,7\n2025-03-12,1.1,,,\n"
    with pytest.warns(DataWarning, match="late listing"):
        np.testing.assert_array_equal(read_history(saved(text)), [[1, np.nan], [1.1, 7]])


def test_the_adjusted_close_is_taken_unless_declined(saved):
    path = saved("Date,Close,Adj Close\n2025-03-11,100,90\n2025-03-12,101,91\n", "XX.csv")
    with pytest.warns(DataWarning, match="91, is not its close, 101"):
        assert read_history(path)["XX"].tolist() == [90, 91]
    assert read_history(path, adjusted=False)["XX"].tolist() == [100, 101]


@pytest.mark.parametrize(
    ("cells", "expected", "rule"),
    [
        ("10 null 11", [10, np.nan, 11], r"holiday or a gap\) stays empty: 'A' \(2025-03-12"),
        ("#N/A 10 11", [np.nan, 10, 11], r"late listing.*'A' \(2025-03-12"),
        ("10 11 .", [10, 11, np.nan], "end early"),
        ("10 0 11", [10, np.nan, 11], "zero is taken as no price"),
        ("10 5.1 5", [10, 5.1, 5], r"looks like a split.*'A' \(2025-03-12"),
    ],
)
def test_each_flaw_has_its_rule_and_its_warning(saved, cells, expected, rule):
    rows = "".join(f"{date},{cell},1\n" for date, cell in zip(DATES, cells.split(), strict=True))
    with pytest.warns(DataWarning) as caught:
        np.testing.assert_array_equal(read_history(saved("Date,A,B\n" + rows))["A"], expected)
    assert any(re.search(rule, str(warning.message)) for warning in caught)


def test_rows_with_no_price_and_footers_are_dropped_aloud(saved):
    text = (
        lines("{d},{x},{y}", "Date,XX,YY\n2025-03-10,null,null\n") + "Total,4508.75,60.35\nSource: a vendor\n"
    )
    with pytest.warns(DataWarning) as caught:
        assert contents(read_history(saved(text))) == (DATES, CLOSES)
    assert [str(warning.message).split(": ", 1)[1] for warning in caught] == [
        "left out row 6, 'Total', as a footer",
        "left out row 7, 'Source: a vendor', as a footer",
        "dropped 1 row(s) with no price: 2025-03-10",
    ]
    assert caught[0].filename == __file__


def test_a_repeated_date_keeps_its_price_only_if_that_agrees(saved):
    with pytest.warns(DataWarning) as caught:
        history = read_history(saved(TWO_ASSETS["wide"] + "2025-03-12,1510.5,99\n"))
    np.testing.assert_array_equal(history.loc["2025-03-12"], [1510.5, np.nan])
    assert "kept once: 'XX'" in str(caught[0].message)
    assert "different prices is taken as no price: 'YY'" in str(caught[1].message)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A\n01/02/2025,1\n02/03/2025,1", r"cannot be told apart.*dayfirst=True \(--dayfirst\)"),
        ("Date,A\n25/03/11,1\n25/03/12,1", "year first or last"),
        ("Date,A\n13/01/2025,1\n14/01/2025,1\n01/15/2025,1", "row 4.*not a date with the day first"),
        ("Date,A\n2025-12-01,1\n13/01/2025,1\n14/01/2025,1", "row 2.*may be swapped"),
        ("Date,A\n2025-02-28,1\n2025-02-30,1", "row 3, column A: '2025-02-30' is not a date"),
        ("Date,A\nsoon,1.5\n2025-02-27,1\n2025-02-28,1", "row 2.*'soon' is not a date"),
        ("Date,A\nsoon,15\n2025-02-27,1\n2025-02-28,1", "row 2.*'soon' is not a date"),
        ("Date,A\n2025-02-27,1\n2025-02-28,1\n,2", "row 4.*date is missing"),
        ("Date;A\n2025-03-11;1.234\n2025-03-12;1.236", r"decimal or a thousands mark.*--decimal"),
        ("Date;A\n2025-03-11;1,5\n2025-03-12;1.5\n2025-03-13;1,6", "row 3.*decimal mark"),
        ("Date,A\n2025-03-11,$1\n2025-03-12,€1", "row 3.*is not in \\$"),
        ("Date,A\n2025-03-11,1\n2025-03-12,about 2", "row 3, column 'A': 'about 2' is not a number"),
        ("Date,A\n2025-03-11,1\n2025-03-12,1.4B", "not a number"),
        ("Date,A\n2025-03-11,1\n2025-03-12,1e999", "not a finite number"),
        ("Date,A\n2025-03-11,0.01\n2025-03-12,-0.02", "cannot be negative"),
        ("Date,A\n2025-03-11,1%", "percentage"),
        ("Date,A\n2025-03-11,1,500.25", "under no header"),
        ("Date,Close,Volume\n2025-03-11,1,500.25,9", "under no header"),
        ("Date,A,A\n2025-03-11,1,2", "columns B, C all hold the closes of 'A'"),
        ("Date,Open,High,Low\n2025-03-11,1,2,3", "no column of closes"),
        ("Date,A\n2025-03-11 10:00,1\n2025-03-11 11:00,2", "one close per asset and date"),
        ('Date,A\n2025-03-11,"1\n2025-03-12,2', "quote opened in row 2"),
        ("Date,A\n", "no column of dates"),
        ("<!DOCTYPE html><html>", "a web page"),
        ("\n \n", "empty"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_history(saved(text))


@QUIET
def test_options_settle_what_the_file_cannot(saved):
    path = saved("Date;Łódź\n01/02/2025;1.234\n", encoding="cp1250")
    european = read_history(path, dayfirst=True, decimal=",", encoding="cp1250")
    american = read_history(path, dayfirst=False, decimal=".", encoding="cp1250")
    assert contents(european) == (["2025-02-01"], {"Łódź": [1234]})
    assert contents(american) == (["2025-01-02"], {"Łódź": [1.234]})


@QUIET
def test_other_columns_settle_an_ambiguous_one(saved):
    assert read_history(saved("Date;A;B\n2025-03-11;1.234;2,5"))["A"].tolist() == [1234]
    assert read_history(saved("Date;A;B\n2025-03-11;1.234;2.5"))["A"].tolist() == [1.234]


def test_a_guessed_code_page_is_named_where_a_name_depends_on_it(saved):
    with pytest.warns(DataWarning, match="read as cp1252.*'Nestlé'.*--encoding"):
        assert list(read_history(saved("Date,Nestlé\n2025-03-11,1", encoding="cp1252"))) == ["Nestlé"]
    with pytest.raises(InputError, match="line 3 is not utf-8"):
        read_history(saved("Date,Société Générale\n2025-03-11,1\n".encode() + b"2025-03-12,1\xa0"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@QUIET
def test_a_workbook_gives_its_only_table_or_asks_for_the_sheet(saved):
    rows = [["Closes"], [], [None, "Date", 7203], [None, dt.datetime(2025, 3, 11, 17, 30), 1.234]]
    expected = (["2025-03-11"], {"7203": [1.234]})
    assert contents(read_history(saved(workbook(Notes=[["Read me"]], Prices=rows), "a.xlsx"))) == expected
    path = saved(workbook(Old=[["Date", "A"], [45000, 1]], Prices=rows), "b.xlsx")
    with pytest.raises(InputError, match=r"'Old', 'Prices' with sheet= \(--sheet\)"):
        read_history(path)
    assert contents(read_history(path, sheet="prices")) == expected
    assert contents(read_history(path, sheet="Old")) == (["2023-03-15"], {"A": [1]})


@QUIET
def test_parquet_keeps_its_index_and_its_header_rows(tmp_path):
    frame = pd.DataFrame(CLOSES, index=pd.DatetimeIndex(DATES, tz="Asia/Tokyo"))
    frame.to_parquet(tmp_path / "wide.parquet")
    pd.concat({"Open": frame - 1, "Close": frame}, axis=1).to_parquet(tmp_path / "fields.parquet")
    for name in ("wide.parquet", "fields.parquet"):
        assert contents(read_history(tmp_path / name)) == (DATES, CLOSES)
