import datetime as dt
import math
from pathlib import Path

import pandas as pd
import pytest

from market_data import DataWarning, InputError, Market
from products import (
    Autocall,
    Autocallable,
    Coupon,
    IssuerCall,
    KnockIn,
    Note,
    Put,
    Redemption,
    Stock,
    WorstOfPut,
    read_book,
)
from products.book import check_currencies

FIXTURES = Path(__file__).parents[2] / "fixtures"
DATES = ["2026-01-15", "2026-07-15", "2027-01-15"]
BOOK = {
    "two-legs": Note(
        assets=["AAA", "007"],
        initial_levels=[100, 40.5],
        notional=-1e6,
        currency="USD",
        funding_spread=0.004,
        start="2025-07-15",
        knocked_in=False,
        missed_coupons=[0, 1],
        tags={"desk": "EQ1", "Sales region": "EMEA"},
        coupons=[
            Coupon(dates=DATES, amount=0.01),
            Coupon(dates=DATES[::2], amount=[0.03, 0.04], barrier=0.8, memory=True),
        ],
        call=Autocall(dates=DATES[1:], level=[1, 0.95]),
        knock_in=KnockIn(level=0.6, monitoring="daily", touch=True),
        redemption=Redemption(date=DATES[-1], profile=[(0, 1)], knocked_in=[(0, 0), (0.9, 1), (1.8, 1)]),
    ),
    "best-entry": Note(
        assets=["AAA", "007"],
        notional=250_000,
        measure=[0.25, 0.75],
        initial_dates=[0.1, 0.2],
        initial="lowest",
        tags={"counterparty": "Fund A"},
        call=IssuerCall(dates=[1], amount=1.08),
        redemption=Redemption(date=2, profile=[(0, 1), (1, 1), (2, 1.7)], averaging=[1.5, 2]),
    ),
    "shares": Stock(assets=["AAA"], notional=4000),
    "listed": Put(
        assets=["007"], notional=-300, currency="JPY", strike=38, maturity="2026-06-19", american=True
    ),
}
PUT_ROW = "id,type,assets,strike,maturity,{}\na,worst_of_put,A,100,1,{}"

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")


def note_row(**cells):
    row = {"id": "n", "type": "note", "assets": "A", "initial_levels": "100"} | cells
    return f"{','.join(row)}\n{','.join(row.values())}"


def workbook(path, **sheets):
    with pd.ExcelWriter(path) as writer:
        for name, source in sheets.items():
            pd.read_csv(FIXTURES / source, dtype=str).to_excel(writer, sheet_name=name, index=False)
    return path


@pytest.mark.parametrize("name", ["book-2.toml", "book-2.csv"])
def test_a_book_of_format_2_opens(name):
    book = read_book(FIXTURES / name)
    assert book == BOOK and book["two-legs"].seasoned_on == dt.date(2026, 2, 2)


def test_schedules_are_found_on_their_sheet_or_where_they_are_said_to_be(tmp_path, book_of):
    sheets = {"Schedules": "book-2-schedules.csv", "Notes": "book-2.csv"}
    assert read_book(workbook(tmp_path / "both.xlsx", **sheets)) == BOOK
    text = (FIXTURES / "book-2.csv").read_text()
    assert book_of(text, schedules=FIXTURES / "book-2-schedules.csv") == BOOK
    with pytest.raises(InputError, match="'coupon_dates', trade 'two-legs': is missing.*or a schedule"):
        book_of(text)


def test_a_sheet_of_schedules_is_not_read_for_a_book_that_needs_none(tmp_path):
    path = workbook(tmp_path / "book.xlsx", Book="book-1.csv", Schedules="book-2-schedules.csv")
    assert read_book(path, sheet="Book") == read_book(FIXTURES / "book-1.csv")


def test_an_autocallable_takes_a_schedule_in_any_order(tmp_path, book_of):
    (tmp_path / "book-schedules.csv").write_text("id,date,coupon,call level\na,1,2%,95%\na,0.5,2%,")
    book = book_of("id,type,assets,initial_levels,coupon_barrier,knock_in\na,autocallable,A,10,0.7,0.6")
    terms = {"observations": [0.5, 1], "coupon": 0.02, "autocall_levels": [None, 0.95], "coupon_barrier": 0.7}
    assert book == {"a": Autocallable(assets=["A"], initial_levels=[10], knock_in=0.6, **terms)}


def test_dates_by_rule_roll_on_the_exchanges_calendar(book_of):
    rule = {"start": "2026-01-03", "maturity": "2026-07-03", "calendar": "XNYS", "coupon_every": "1m"}
    note = book_of(note_row(**rule, coupon="1%", call_every="3m", call_level="1", call_from="2026-04-01"))[
        "n"
    ]
    good_friday, independence_day = dt.date(2026, 4, 6), dt.date(2026, 7, 6)  # the Mondays after them
    assert len(note.coupons[0].dates) == 6 and note.call.dates == (good_friday, independence_day)
    assert note.redemption == Redemption(date=independence_day, profile=[(0, 1)])


@pytest.mark.parametrize("rule", ["every", "coupon_every"])
@pytest.mark.filterwarnings("error")
def test_a_whole_coupon_for_a_short_last_period_is_warned_of(book_of, rule):
    terms = {"start": "2025-09-16", rule: "6m"}
    with pytest.warns(DataWarning, match="short last period before the maturity of 'n'"):
        book_of(note_row(**terms, maturity="2026-09-25", coupon="3%"))
    book_of(note_row(**terms, maturity="2026-09-25", coupon="3%|3%|0.15%"))
    book_of(note_row(**terms, maturity="2026-09-11", coupon="3%"))


def test_lists_skip_dates_and_payment_dates_follow_their_observations(book_of):
    row = note_row(
        observations="1|2|3", payment_dates="1.1|2.1|3.1", coupon="none|2%|3%", call_level="1|none|1"
    )
    note = book_of(row)["n"]
    assert note.coupons == (Coupon(dates=[2, 3], payment_dates=[2.1, 3.1], amount=[0.02, 0.03]),)
    assert (note.call.payment_dates, note.redemption.payment_date) == ((1.1, 3.1), 3.1)


def test_a_profile_reads_in_a_decimal_comma_and_as_pandas_saves_it(book_of):
    points = ((0, 0.1), (0.9, 1), (2, 1))
    german = "id;type;assets;initial_levels;maturity;redemption_profile\nn;note;A;100;2;0:0,1 | 0,9:1 | 2:1"
    assert book_of(german)["n"].redemption.profile == points
    assert (
        book_of(note_row(maturity="2", redemption_profile=f'"{list(points)}"'))["n"].redemption.profile
        == points
    )
    never = note_row(
        maturity="2", coupon_dates="1|2", coupon="1%", coupon_barrier="inf|0.7", redemption_profile="95%"
    )
    note = book_of(never)["n"]
    assert (note.coupons[0].barrier, note.redemption.profile) == ((math.inf, 0.7), ((0, 0.95),))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"call_amount": "1.05"}, "'call_level'.*write 'issuer'"),
        ({"call_type": "issuer", "call_level": "1"}, "'call_level'.*IssuerCall has no such field"),
        ({"call_type": "holder"}, "'call_type'.*'autocall' or 'issuer'"),
        ({"coupon": "1%", "coupon_amount": "2%"}, "says the same as 'coupon'"),
        ({"coupon_barrier": "0.7"}, "'coupon_amount'.*is missing"),
        ({"coupon": "1%|1%", "coupon_barrier": "none|0.7"}, "'coupon_barrier'.*write 0 if it is always paid"),
        ({"coupon": "1%|1%|1%"}, "'coupon'.*has 3 entries"),
        ({"coupon": "1%", "coupon2_amuont": "1%"}, "'coupon2_amuont' is not a field"),
        ({"knock_in": "60"}, "'knock_in'.*write 0.6"),
        ({"knock_in": "0.6", "redemption_profile": "0:1|2:1"}, "no knocked_in profile"),
        ({"monitoring": "daily"}, "'knock_in_level'.*is missing"),
        ({"strike": "0.9"}, "'strike'.*knock-in and no profile"),
        ({"redemption_profile": "0|1"}, "points of a measure and an amount"),
        ({"redemption_profile": "00:01:00"}, "points of a measure and an amount"),
        ({"every": "3m"}, "both give the dates"),
        ({"calendar": "XNYS"}, "rolls only the dates"),
        ({"payment_dates": "2"}, "one per observation"),
        ({"survival_coupon": "0.1"}, "note has no such field"),
        ({"buffer": "10%"}, "points of its 'redemption_profile'"),
        ({"Non-call period": "6m"}, "'call_from'"),
    ],
)
def test_a_row_that_would_book_another_note_is_refused(book_of, cells, message):
    with pytest.raises(InputError, match=message):
        book_of(note_row(observations="1|2", **cells))


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (
            "id,date,call_level\nn,1,1\nm,2,1",
            "book-schedules.csv, row 3, column 'id', trade 'm': is no trade",
        ),
        ("id,date,call_level\nn,1,1\n,2,1", "row 3, column 'id'.*is missing"),
        ("id,date,call_level\nn,1,1\nn,,1", "row 3, column 'date'.*is missing"),
        ("id,date,call_level\nn,1,1\nn,1,1", "must rise strictly"),
        ("id,date,call_level\nn,1,#REF!", "row 2, column 'call_level'"),
        ("id,date,coupon\nn,1,2%", "schedule too"),
        ("id,date,knock_in\nn,1,60%", "'knock_in' is not a field"),
        ("trade,when\nn,1", "headers of a schedule"),
    ],
)
def test_a_schedule_that_would_mislead_is_refused(tmp_path, book_of, schedule, message):
    (tmp_path / "book-schedules.csv").write_text(schedule)
    with pytest.raises(InputError, match=message):
        book_of(note_row(coupon="1%"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("barrier = 0.8", "barier = 0.8", "entry 1, 'coupons': 'barier' is not a field"),
        ("touch = true", "touch = true\nnotional = 5", "own keys go above"),
        ("[trades.knock_in]", "[trades.knockout]", "Did you mean 'knock_in'"),
        ('type = "issuer_call", ', "", "write 'issuer'"),
        ("[trades.call]", "[trades.issuer_call]", "IssuerCall has no such field"),
        ("[trades.call]", "[trades.issuer_call]\ndates = [1]\n[trades.call]", "given twice"),
        ("profile = [[0, 1]]", "profile = [0, 1]", "points of a measure"),
        ("american = true", 'style = "american"', "flag 'american'"),
    ],
)
def test_nested_tables_that_would_mislead_are_refused(book_of, old, new, message):
    with pytest.raises(InputError, match=message):
        book_of((FIXTURES / "book-2.toml").read_text().replace(old, new), "book.toml")


def test_tags_are_text_and_blank_is_none(book_of):
    book = book_of(PUT_ROW.format("Desk,COUNTERPARTY,Tag: Region,tag:strike,trader", "007,,NA,<b>|=1,x"))
    assert book["a"].tags == {"desk": "007", "Region": "NA", "strike": "<b>|=1"}
    assert book_of(PUT_ROW.format("desk", ""))["a"].tags is None


def test_a_book_without_notes_or_hedges_keeps_its_own_columns(book_of):
    with pytest.warns(DataWarning, match="ignored 'calendar', 'style', 'measure', 'Funding desk'"):
        book = book_of(PUT_ROW.format("calendar,style,measure,Funding desk", "TARGET,x,y,z"))
    assert book == {"a": WorstOfPut(assets=["A"], strike=100, maturity=1)}
    with pytest.warns(DataWarning, match="'Euro' is no code"):
        assert book_of(PUT_ROW.format("ccy", "Euro")) == book


def test_two_currencies_need_a_market_that_has_them(book_of):
    book = book_of(PUT_ROW.format("ccy", "usd") + "\nb,worst_of_put,A,100,1,EUR")
    assert [trade.currency for trade in book.values()] == ["USD", "EUR"]
    with pytest.raises(InputError, match="in EUR, USD, but the market has one currency"):
        check_currencies(book, Market({"A": 100}, {"A": 0.2}))


def test_a_share_in_a_currency_that_the_market_does_not_give_it_is_named():
    book = {code: Stock(assets=["A"], currency=code) for code in ("EUR", "USD", None)}
    with pytest.warns(DataWarning, match=r"gives them: 'USD' \(USD\)\. "):
        check_currencies(book, Market({"A": 100}, {"A": 0.2}, currency="EUR"))
