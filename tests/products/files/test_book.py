import csv
import datetime as dt
from dataclasses import fields
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import products
from market_data import DataWarning, InputError
from products import Autocallable, BasketCall, WorstOfPut, read_book
from products.hedges import Hedge
from products.records import PRODUCT_TYPES

FIXTURES = Path(__file__).parents[2] / "fixtures"
HEADER = "id,type,assets,initial_levels,notional,strike,maturity"
PUT = WorstOfPut(
    assets=["NA", "007"],
    initial_levels=[1200.5, 80],
    notional=-1e6,
    strike=0.95,
    maturity=dt.date(2027, 3, 15),
)

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")


@pytest.mark.parametrize("name", ["book-1.csv", "book-1.toml"])
def test_a_book_of_format_1_opens(name):
    assert read_book(FIXTURES / name) == {
        "007": BasketCall(assets=["AAA", "7203"], strike=-5, maturity=0.5, weights=[1, -0.04], notional=1000),
        "phoenix": Autocallable(
            assets=["AAA", "BRK.B"],
            initial_levels=[100, 400.5],
            notional=-2e6,
            observations=[dt.date(2025, 1, 15), dt.date(2025, 7, 15), dt.date(2026, 1, 15)],
            autocall_levels=[None, 1, 0.95],
            coupon=0.025,
            coupon_barrier=0.7,
            knock_in=0.6,
            memory=True,
            monitoring="daily",
            start=dt.date(2024, 7, 15),
            knocked_in=False,
            missed_coupons=1,
        ),
    }


def test_every_product_is_read_from_a_row(tmp_path):
    terms = {"assets": ["A", "B"], "initial_levels": [10, 20], "strike": 0.9, "maturity": 2, "knock_in": 0.6}
    terms |= {"observations": [1, 2], "coupon": 0.02, "coupon_barrier": 0.7, "autocall_levels": [1, 0.9]}
    expected = {}
    with (tmp_path / "book.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, ["id", "type", *terms])
        writer.writeheader()
        for name, kind in PRODUCT_TYPES.items():
            if kind is products.Note:  # its row has tests of its own
                continue
            own = {field.name: terms[field.name] for field in fields(kind) if field.name in terms}
            own |= {"assets": ["A"], "initial_levels": [10]} if issubclass(kind, Hedge) else {}
            expected[name] = kind(**own)
            cells = {key: "|".join(map(str, v)) if isinstance(v, list) else v for key, v in own.items()}
            writer.writerow({"id": name, "type": name, **cells})
    assert read_book(tmp_path / "book.csv") == expected
    kinds = {kind for kind in vars(products).values() if isinstance(kind, type)}
    left_out = {kind for kind in kinds if issubclass(kind, products.Product)} - set(
        map(type, expected.values())
    )
    assert {kind.__name__ for kind in left_out} == {"CustomPayoff", "Product", "Note"}


@pytest.mark.parametrize(
    "text",
    [
        f'{HEADER}\n1,worst_of_put,NA|007,"1,200.50 | 80","($1,000,000)",95%,"Mar 15, 2027"',
        "Buch;;\n\nTrade ID;TYPE;Assets;Initial Levels;Notional;Strike;Maturity;Comment\n"
        "1;Worst-of Put;NA | 007;1.200,5|80;-1.000.000 €;0,95;15.03.2027;neu, geprüft\n;;;\n",
        f"{HEADER},memory,knock_in\n1,WorstOfPut,NA|007,1200.5|80,-1e6,0.95,46461,FALSE,n/a",
    ],
)
def test_a_book_reads_the_same_in_any_style(book_of, text):
    assert book_of(text) == {"1": PUT}


def test_a_book_reads_from_a_workbook_and_from_parquet(tmp_path):
    row = [1, "worst_of_put", "NA|007", "1200.5|80", -1e6, 0.95, dt.datetime(2027, 3, 15)]
    frame = pd.DataFrame([row], columns=HEADER.split(","))
    frame.to_excel(tmp_path / "book.xlsx", index=False, startrow=2, startcol=1)
    frame.assign(assets=[["NA", "007"]], initial_levels=[[1200.5, 80]]).to_parquet(tmp_path / "book.parquet")
    assert read_book(tmp_path / "book.xlsx") == read_book(tmp_path / "book.parquet") == {"1": PUT}


@pytest.mark.parametrize("cell", ["#N/A", "#SPILL!", "=1000*1000"])
def test_a_cell_that_failed_to_calculate_is_not_a_blank(tmp_path, cell):
    workbook = openpyxl.Workbook()
    workbook.active.append(["id", "type", "assets", "strike", "maturity", "notional"])
    workbook.active.append(["a", "worst_of_put", 7203, 1, 1, cell])
    workbook.active["F2"].data_type = "e" if cell.startswith("#") else "f"
    workbook.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 2, column 'notional', trade 'a': '#"):
        read_book(tmp_path / "book.xlsx")


def test_all_faults_are_listed_at_once_with_row_and_column(book_of):
    with pytest.raises(InputError) as caught:
        book_of(
            f"{HEADER},weigths,knock_in\n"
            "a,worst_of_put,A,10,1,1,1\n"
            "a,worst_of_put,A,10,1,1,1\n"
            "b,worst_off_put,A,10,1,1,1\n"
            "c,worst_of_put,A,10,lots,1,soon\n"
            "d,worst_of_put,A|B,10,1,1,1\n"
            "e,worst_of_put,A,10,1,,1,,0.6\n"
            "f,worst_of_barrier_put,A,10,1,1,1,,60\n"
            "g,worst_of_put,A,,1,95%,1\n"
        )
    expected = [
        ("row 1", "Did you mean 'weights'"),
        ("row 3, column 'id'", "repeats the id in row 2"),
        ("row 4, column 'type'", "Did you mean 'worst_of_put'"),
        ("row 5, column 'notional'", "'lots' is not a number"),
        ("row 5, column 'maturity'", "neither a date nor"),
        ("row 6, column 'initial_levels'", "one per asset"),
        ("row 7, column 'knock_in'", "no such field"),
        ("row 7, column 'strike'", "is missing"),
        ("row 8, column 'knock_in'", "write 0.6"),
        ("row 9, column 'strike'", "needs the initial_levels"),
    ]
    for line, (place, reason) in zip(str(caught.value).splitlines()[1:], expected, strict=True):
        assert line.strip().startswith(place) and reason in line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER},Buy/Sell\na,worst_of_put,A,1,1,1,1,Sell", "negative for a short position"),
        (f"{HEADER},Strike\na,worst_of_put,A,1,1,1,1,2", "'strike' is given twice"),
        (f"{HEADER},ccy\na,worst_of_put,A,1,1,1,1,USD\nb,worst_of_put,A,1,1,1,1,Euro", "three letters"),
        (f"{HEADER}\na,worst_of_put,A,1,-,1,1", "'-' is not a number"),
        (f"{HEADER}\na,worst_of_put,A,1,1,000,1,1", "under no header"),
        (f"{HEADER}\na,worst_of_put,A|B|C,1||3,1,1,1", "empty entry"),
        (f"{HEADER}\na,worst_of_put,A,1,1,1,01/02/2027", "--dayfirst"),
        (HEADER, "no rows below the header"),
    ],
)
def test_a_book_that_would_mislead_is_refused(book_of, text, message):
    with pytest.raises(InputError, match=message):
        book_of(text)


def test_ignored_columns_and_defaulted_notionals_are_named(book_of):
    with pytest.warns(DataWarning) as caught:
        book = book_of(f"{HEADER},region\na,worst_of_put,A,1,,1,01/02/2027,EMEA", dayfirst=True)
    assert (book["a"].notional, book["a"].maturity) == (1, dt.date(2027, 2, 1))
    assert "ignored 'region'" in str(caught[0].message)
    assert "no notional for 'a'" in str(caught[1].message)


def test_toml_faults_name_the_entry(book_of):
    text = (FIXTURES / "book-1.toml").read_text()
    with pytest.raises(InputError, match="entry 2: 'memroy' is not a field. Did you mean 'memory'"):
        book_of(text.replace("memory", "memroy"), "book.toml")
    with pytest.raises(InputError, match="format is 3"):
        book_of(text.replace("format = 1", "format = 3"), "book.toml")


def test_a_two_digit_year_that_could_stand_first_needs_the_order(book_of):
    text = f"{HEADER}\n1,worst_of_put,NA|007,1200.5|80,-1e6,0.95,"
    for date in ("27/03/15", "15.03.27"):
        with pytest.raises(InputError, match=r"row 2, column 'maturity'.*year first or last"):
            book_of(text + date)
    assert book_of(text + "15/03/27", dayfirst=True) == {"1": PUT}
    assert book_of(text + "03/15/27") == book_of(text + "15-Mar-27") == {"1": PUT}


@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
def test_lists_and_flags_read_as_pandas_saves_them(tmp_path, save):
    terms = {
        "assets": ["A", "007"],
        "initial_levels": [100.5, 80],
        "observations": ["2026-06-01", "2027-01-01"],
    }
    terms |= {"autocall_levels": [None, 1.0], "coupon": 0.02, "coupon_barrier": 0.7, "knock_in": 0.6}
    frame = pd.DataFrame([{"id": "n", "type": "autocallable", "memory": 1.0, **terms}])
    getattr(frame, save)(tmp_path / "book.xlsx")
    assert read_book(tmp_path / "book.xlsx") == {"n": Autocallable(memory=True, **terms)}


def test_a_merged_cell_holds_for_each_of_its_trades(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(HEADER.split(","))
    for name in "ab":
        workbook.active.append([name, "worst_of_put", "NA|007", "1200.5|80", -1e6, 0.95, "2027-03-15"])
    workbook.active.merge_cells("D2:D3")
    workbook.save(tmp_path / "book.xlsx")
    assert read_book(tmp_path / "book.xlsx") == {"a": PUT, "b": PUT}


def test_a_blotters_own_columns_are_no_misspellings(book_of):
    text = f"{HEADER},Trade Date,Status\n1,worst_of_put,NA|007,1200.5|80,-1e6,0.95,2027-03-15,2025-01-02,live"
    with pytest.warns(DataWarning, match="ignored 'Trade Date', 'Status'"):
        assert book_of(text) == {"1": PUT}


@pytest.mark.parametrize(
    ("header", "cell", "fault"),
    [("fixings", "98%", "needs the initial_levels"), ("Weights (%)", "0.5", "its header has")],
)
def test_a_percentage_is_not_misread_for_want_of_its_base_or_its_sign(book_of, header, cell, fault):
    with pytest.raises(InputError, match=fault):
        book_of(f"id,type,assets,strike,observations,{header}\na,asian_basket_put,A,100,-0.5|0.5,{cell}")
