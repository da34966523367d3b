import datetime as dt
import json
import pickle
from dataclasses import replace

import pytest

from market_data import InputError
from products import Autocall, Autocallable, Coupon, IssuerCall, KnockIn, Note, Redemption, schedule
from products.events import Event, coming_events
from products.life import remaining
from products.records import product_record

QUARTERS = schedule("2026-01-02", "2027-01-02")
END = Redemption(date=QUARTERS[-1], profile=[(0, 1)], knocked_in=[(0, 0), (1, 1), (2, 1)])
LEG = Coupon(dates=QUARTERS, amount=0.02, barrier=0.7, memory=True)
NOTE = Note(
    assets=["A", "B"],
    initial_levels=[120, 45],
    notional=1e6,
    start="2026-01-02",
    coupons=[LEG],
    call=Autocall(dates=QUARTERS[1:], level=[1.0, 1.0, 0.9]),
    knock_in=KnockIn(level=0.6, monitoring="daily"),
    redemption=END,
)
FORWARD = {"initial_levels": None, "initial_dates": ["2026-02-02", "2026-03-02"]}


@pytest.mark.parametrize(
    ("block", "changes", "cause"),
    [
        (LEG, {"amount": [0.02]}, "amount has 1 entries"),
        (LEG, {"dates": QUARTERS[::-1]}, "dates must rise"),
        (LEG, {"barrier": [None, 0.7, 0.7, 0.7]}, "barrier has None"),
        (LEG, {"barrier": None}, "memory is True, but without a barrier"),
        (LEG, {"barrier": None, "memory": False, "watch": "rata"}, "watch .* no barrier"),
        (LEG, {"watch": "rata"}, "memory cannot go"),
        (LEG, {"watch": "daily"}, "watch must be one of"),
        (LEG, {"payment_dates": ["2026-01-05", *QUARTERS[1:]]}, "payment_dates .* before its observation"),
        (NOTE.knock_in, {"monitoring": "maturity", "end": "2026-06-01"}, "end is given"),
        (NOTE.knock_in, {"start": "2026-07-01", "end": "2026-06-01"}, "end .* before the start"),
        (END, {"profile": []}, "profile needs"),
        (END, {"profile": [0, 1]}, "profile must be a list of"),
        (END, {"profile": [(1, 1), (0, 0)]}, "profile must rise"),
        (END, {"profile": [(1, 1), (1, 2), (1, 3)]}, "profile .* more than twice"),
        (END, {"averaging": ["2028-01-03"]}, "averaging .* after the date"),
        (END, {"payment_date": "2026-01-05"}, "payment_date .* before the date"),
        (NOTE, {"knock_in": None}, "redemption has a knocked_in profile"),
        (NOTE, {"knock_in": 0.6}, r"knock_in must be KnockIn\("),
        (NOTE, {"redemption": replace(END, knocked_in=None)}, "knock_in changes nothing"),
        (NOTE, {"redemption": replace(END, date=QUARTERS[-2])}, "coupons .* after the redemption"),
        (NOTE, {"redemption": replace(END, profile=[(0, 100)])}, "redemption .* write 1 for 100%"),
        (NOTE, {"redemption": replace(END, knocked_in=[(0, 0), (100, 100)])}, "redemption .* write 1 for"),
        (NOTE, {"call": IssuerCall(dates=[0.5])}, "call and redemption mix"),
        (NOTE, {"call": IssuerCall(dates=QUARTERS, amount=102)}, "call .* write 1.02"),
        (NOTE, {"call": Autocall(dates=QUARTERS, level=100)}, "call .* write 1 for"),
        (NOTE, {"coupons": [replace(LEG, amount=2)]}, "coupons .* 0.02 for 2%"),
        (NOTE, {"coupons": [replace(LEG, barrier=70)]}, "coupons .* write 0.7"),
        (NOTE, {"knock_in": KnockIn(level=1.3, monitoring="daily")}, "knock_in .* up barrier"),
        (NOTE, {"knock_in": replace(NOTE.knock_in, end="2028-01-03")}, "knock_in has the end"),
        (NOTE, {"knock_in": KnockIn(level=0.6, monitoring="continuous"), "measure": "best"}, "knock_in can"),
        (NOTE, {"measure": [50, 50]}, "measure must be weights"),
        (NOTE, {"measure": [1.0]}, "measure has 1 entries"),
        (NOTE, {"measure": "mean"}, "measure must be 'worst'"),
        (NOTE, {"start": "2026-05-01"}, "start .* after the date"),
        (NOTE, {"initial_levels": None}, "initial_levels or initial_dates"),
        (NOTE, {"initial_dates": ["2026-01-02"]}, "initial_levels and initial_dates"),
        (NOTE, {"initial": "lowest"}, "initial is 'lowest', but"),
        (NOTE, FORWARD | {"initial_dates": ["2026-05-04"]}, "initial_dates end on"),
        (NOTE, {"coupons": [LEG, LEG], "missed_coupons": 1}, "missed_coupons .* per leg"),
        (NOTE, {"call": None, "called_on": QUARTERS[1]}, "called_on .* no call"),
        (NOTE, {"fixings": [1.0]}, "fixings .* no averaging"),
    ],
)
def test_terms_that_contradict_each_other_are_refused_by_name(block, changes, cause):
    with pytest.raises(InputError, match=f"{type(block).__name__}.*: {cause}"):
        replace(block, **changes)


@pytest.mark.parametrize(
    ("as_of", "changes", "cause"),
    [
        ("2025-12-01", {}, "start lies after as_of"),
        ("2026-02-10", FORWARD, "initial_fixings is missing"),
        ("2026-02-02", FORWARD | {"initial_fixings": [120, 45]}, "initial_fixings is given"),
        (
            "2026-02-10",
            {"knocked_in": False, "coupons": [replace(LEG, watch="every_day")]},
            "days_below is mi",
        ),
        (
            "2026-02-10",
            {"knocked_in": False, "redemption": replace(END, averaging=["2026-02-02"])},
            "fixings",
        ),
        ("2026-04-02", {"knocked_in": False, "missed_coupons": 1}, "missed_coupons is given"),
        ("2026-04-02", {"knocked_in": False, "unpaid_coupons": 1}, "unpaid_coupons is given"),
    ],
)
def test_a_state_that_is_missing_or_would_count_today_twice_is_named(as_of, changes, cause):
    with pytest.raises(InputError, match=cause):
        remaining(replace(NOTE, **changes), dt.date.fromisoformat(as_of))


def test_a_note_is_plain_data():
    note = replace(
        NOTE, measure={"B": 0.25, "A": 0.75}, coupons=replace(LEG, barrier=[float("inf"), 0, 1, 1])
    )
    assert note.measure == (0.75, 0.25)
    assert {pickle.loads(pickle.dumps(note))} == {note}
    assert json.loads(json.dumps(product_record(note), allow_nan=False))["call"]["type"] == "autocall"
    assert product_record(replace(NOTE, coupons=[replace(LEG, amount=0.03)])) != product_record(NOTE)


def test_a_note_prints_as_a_term_sheet():
    assert str(replace(NOTE, currency="EUR", knocked_in=False)).splitlines() == [
        "Note on A, B",
        "  Notional    1,000,000 EUR",
        "  Start       2026-01-02",
        "  Initial     A 120, B 45",
        "  Measure     the worst level (close over initial)",
        "  Coupon      2% if the measure is at or above 70%, with memory; on 2026-04-02, 2026-07-02,",
        "              2026-10-02, 2027-01-04",
        "  Autocall    repays 100% if the measure is at or above in turn 100% (x2), 90%; on 2026-07-02,",
        "              2026-10-02, 2027-01-04",
        "  Knock-in    if the measure is below 60%, watched at the daily close from 2026-01-02 to 2027-01-04",
        "  Redemption  on 2027-01-04, if not knocked in: 100%",
        "              if knocked in: the measure below 100%; 100% from 100%",
        "  State       knocked in: no",
    ]


def test_an_autocallable_has_the_events_of_the_note_that_it_writes():
    short = Autocallable(
        assets=["A", "B"],
        initial_levels=[120, 45],
        start="2026-01-02",
        observations=QUARTERS,
        autocall_levels=[None, 1, 1, 0.9],
        coupon=0.02,
        coupon_barrier=0.7,
        knock_in=0.6,
        monitoring="daily",
    )
    last = dt.date(2027, 1, 4)
    assert coming_events(short, last) == coming_events(NOTE, dt.date(2026, 10, 3))
    assert coming_events(short, last) == [
        Event(last, "coupon", 0.7),
        Event(last, "autocall", 0.9),
        Event(last, "knock-in", 0.6, "daily", dt.date(2026, 1, 2)),
        Event(last, "redemption"),
    ]


@pytest.mark.parametrize(
    ("arguments", "days"),
    [
        (("2026-01-31", "2026-04-30", "1m"), ["2026-03-02", "2026-03-31", "2026-04-30"]),
        (("2026-01-03", "2026-07-03", "3m", "XNYS"), ["2026-04-06", "2026-07-06"]),  # Good Friday; 4 July
        (("2026-01-02", "2027-01-04", "6m"), ["2026-07-02", "2027-01-04"]),
        (("2026-01-02", "2026-09-01", "6m"), ["2026-07-02", "2026-09-01"]),
        (("2026-01-01", "2026-01-06", "1d"), ["2026-01-02", "2026-01-05", "2026-01-06"]),
    ],
)
def test_a_schedule_counts_from_its_start_and_rolls_forward(arguments, days):
    assert list(map(str, schedule(*arguments))) == days


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"every": "0m"}, "every"), ({"end": "2025-01-01"}, "end"), ({"calendar": "X"}, "code")],
)
def test_a_bad_schedule_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        schedule(**{"start": "2026-01-02", "end": "2027-01-02"} | changes)
