import datetime as dt

import numpy as np
import openpyxl
import pytest

from market_data import DataWarning, InputError, Smile, read_smile

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

VOLS = [[0.26, 0.21, np.nan], [0.25, 0.215, 0.195]]
BY_STRIKE = Smile(expiries=[0.5, 2], strikes=[3600, 4500, 5400], vols=VOLS)
BY_MONEYNESS = Smile(expiries=[0.5, 2], moneyness=[0.8, 1, 1.2], vols=VOLS)
DATED = Smile(expiries=["2026-07-17", "2027-01-15"], moneyness=[0.8, 1, 1.2], vols=VOLS)


def long(header, row, times, levels, scale=1):
    cells = [(t, k, VOLS[i][j]) for i, t in enumerate(times) for j, k in enumerate(levels)]
    return "\n".join([header, *(row.format(t=t, k=k, v=f"{v * scale:g}") for t, k, v in cells)])


@pytest.mark.parametrize(
    ("text", "smile"),
    [
        (",3600,4500,5400\n0.5,0.26,0.21,\n2,0.25,0.215,0.195", BY_STRIKE),
        (
            "Vols of 2026-01-15\n\nTenor,3600,4500,5400\n6M,26,21,n/a\n2 Y,25,21.5,19.5",
            BY_STRIKE,
        ),
        ("Strike,2,0.5\n5400,19.5%,\n4500,21.5%,21%\n3600,25%,26%", BY_STRIKE),
        ("Months;3600;4500;5400\n6;0,26;0,21;-\n24;0,25;0,215;0,195", BY_STRIKE),
        (",80%,ATM,120%\n0.5,26,21,\n2,25,21.5,19.5", BY_MONEYNESS),
        ("Strike \\ Tenor,6m,2y\n80%,26,25\n100%,21,21.5\n120%,,19.5", BY_MONEYNESS),
        ("Expiry/Moneyness,80,100,120\n0.5,26,21,\n2,25,21.5,19.5", BY_MONEYNESS),
        ("Moneyness,0.8,1,1.2\n0.5,26,21,\n2,25,21.5,19.5", BY_MONEYNESS),
        ("Spot,4500\nExpiry,80%,100%,120%\n17 Jul 2026,26,21,\n15 Jan 2027,25,21.5,19.5", DATED),
        (long("expiry,strike,vol", "{t},{k},{v}", [0.5, 2], [3600, 4500, 5400]), BY_STRIKE),
        (
            long(
                "Implied Vol (%),Strike (% of spot),Tenor", "{v},{k},{t}", ["6M", "2Y"], [80, 100, 120], 100
            ),
            BY_MONEYNESS,
        ),
        (
            long(
                "Date,Ticker,Expiration,Moneyness,IV",
                "2026-01-15,X,{t},{k},{v}",
                DATED.expiries,
                [0.8, 1, 1.2],
            ),
            DATED,
        ),
    ],
)
def test_every_shape_gives_the_same_smile(saved, text, smile):
    assert read_smile(saved(text)) == smile


def test_a_terminals_forwards_and_strikes_are_passed_over(saved):
    text = (
        "Expiry,Exp Date,ImpFwd,80.0%,100.0%,120.0%\n,,,3600,4500,5400\n"
        "6M,17 Jul 2026,4510,26,21,\n1Y,15 Jan 2027,4530,25,21.5,19.5"
    )
    with pytest.warns(DataWarning, match="ignored 'Expiry', 'ImpFwd'"):
        assert read_smile(saved(text)) == DATED


def test_a_workbook_has_dates_and_percents_as_numbers(tmp_path):
    book = openpyxl.Workbook()
    for row in ([None, 0.8, 1, 1.2], [dt.date(2026, 7, 17), 0.26, 0.21], [dt.date(2027, 1, 15), *VOLS[1]]):
        book.active.append(row)
    for cell in book.active[1]:
        cell.number_format = "0%"
    book.save(tmp_path / "a.xlsx")
    assert read_smile(tmp_path / "a.xlsx") == DATED


def test_bare_levels_that_could_be_either_are_named_or_settled(saved):
    path = saved(",80,100,120\n6M,26,21,\n2Y,25,21.5,19.5")
    with pytest.warns(DataWarning, match="read by strike.*by='moneyness'"):
        assert read_smile(path) == BY_MONEYNESS.by_strike(100)
    assert read_smile(path, by="moneyness") == BY_MONEYNESS


def test_one_of_several_assets_is_chosen(saved):
    path = saved(
        long("asset,expiry,strike,vol", "X,{t},{k},{v}\nY,{t},{k},0.5", [0.5, 2], [3600, 4500, 5400])
    )
    assert read_smile(path, asset="X") == BY_STRIKE
    with pytest.raises(InputError, match="'X', 'Y'; choose one with asset="):
        read_smile(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",25DP,ATM,25DC\n1M,22,20,19", "by delta"),
        (",10D,25D,50D\n1M,22,20,19", "by delta"),
        ("expiry,delta,vol\n1,0.25,0.2", "by delta"),
        ("Forward moneyness,0.9,1\n1M,22,20", "on the forward"),
        ("Tenor,90%,100%\n1,22,20\n6,22,20\n12,22,20", "row 4.*days, months or years"),
        (",0.9,1.1\n1,22,20\n1.25,22,20", "cannot tell the expiries from the strikes"),
        (",90%,100%\n1M,22,20\n2M,0.22,20", "row 3, column '90%'.*decimal among percents"),
        (",90%,100%\n1M,0.22,0.2\n2M,22,0.2", "row 3.*percent among decimals"),
        (",90%,100%\n1M,22,high", "row 2.*not a number"),
        (",90%,100%\nsoon,22,20\n1M,22,20", "row 2.*'soon'"),
        ("Expiry,,100%,110%\n1M,22,20,19", "row 1, column B.*heads neither"),
        ("90,100,110\n22,20,19\n23,21,20", "heads neither"),
        (",-10%,0%,10%\n1M,22,20,19", "strike over spot"),
        ("expiry,strike,vol\n1,90,0.2\n1,90,0.3", "two different vols"),
        ("Date,AAA\n2026-01-15,100", "found no vols"),
    ],
)
def test_what_could_be_misread_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_smile(saved(text))
