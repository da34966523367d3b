"""Files as pandas and Excel save them, and those that a reader could misread in silence."""

import openpyxl
import pandas as pd
import pytest

from market_data import DataWarning, InputError, read_correlation, read_history, read_market

CLOSES = pd.DataFrame({"A": [10.5, 11, 12], "B": [80.5, 81, 82]}, pd.bdate_range("2025-01-13", periods=3))

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")


@pytest.mark.parametrize(
    "frame",
    [
        CLOSES.stack().rename("Close").to_frame(),
        pd.concat({"Close": CLOSES, "Open": CLOSES + 1}, axis=1, names=["Price", "Ticker"]),
        pd.concat({"Open": CLOSES + 1, "Close": CLOSES}, axis=1),
        pd.concat({"Close": CLOSES}, axis=1),
    ],
)
def test_merged_cells_of_a_history_count_for_all_that_they_cover(frame, tmp_path):
    frame.to_excel(tmp_path / "closes.xlsx")
    assert read_history(tmp_path / "closes.xlsx").to_dict() == CLOSES.to_dict()


@pytest.mark.parametrize("header", ["Date.1", "", "Date B"])
def test_a_second_block_keeps_its_own_dates(saved, header):
    text = f"Date,A,{header},B\n2025-01-13,10,2025-01-14,20\n2025-01-14,11,2025-01-15,21"
    with pytest.warns(DataWarning, match="late listing|end early"):
        assert read_history(saved(text)).at["2025-01-14", "B"] == 20


def test_another_column_of_dates_does_not_part_an_assets_fields(saved):
    text = "Date,Close,Settles,Volume\n2025-01-13,10,2025-01-14,5\n2025-01-14,11,2025-01-15,6"
    assert read_history(saved(text, "A.csv"))["A"].tolist() == [10, 11]


def test_prices_under_a_ticker_that_means_date_are_no_serial_numbers(saved):
    history = read_history(saved("Date,DATA,B\n2025-01-13,20100,4\n2025-01-14,20200,4.1"))
    assert history.loc["2025-01-14"].to_dict() == {"DATA": 20200, "B": 4.1}


@pytest.mark.parametrize(
    "rows", ["25-Jan-13,10\n25-Jan-14,11\n25-Jan-15,12", "25/01/13,10\n25/01/14,11\nSource: a vendor,"]
)
def test_a_leading_year_is_not_taken_for_the_day(saved, rows):
    with pytest.raises(InputError, match="year first or last"):
        read_history(saved(f"Date,A\n{rows}"))


def test_dates_moved_back_by_utc_get_a_warning(saved):
    with pytest.warns(DataWarning, match="a day early"):
        read_history(saved(CLOSES.tz_localize("Asia/Tokyo").tz_convert("UTC").to_csv()))
    read_history(saved(CLOSES.tz_localize("America/New_York").tz_convert("UTC").to_csv()))


@pytest.mark.filterwarnings("ignore:The DataFrame has column names of mixed type")
@pytest.mark.parametrize("save", ["to_csv", "to_excel", "to_parquet"])
@pytest.mark.parametrize("shape", ["to_frame", "reset_index"])
def test_a_stacked_correlation_reads_back(tmp_path, save, shape):
    matrix = pd.DataFrame([[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]], list("ABC"), list("ABC"))
    getattr(getattr(matrix.stack(), shape)(), save)(tmp_path / "pairs.xlsx")
    assert read_correlation(tmp_path / "pairs.xlsx").to_dict() == matrix.to_dict()


def test_a_header_in_percent_needs_a_sign_or_a_format_in_its_cells(saved, tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Ticker", "Last Price", "Vol", "Dividend Yield (%)"])
    workbook.active.append(["A", 100, 0.2, 0.02125])
    workbook.save(tmp_path / "assets.xlsx")
    market = saved('rate = 0\nassets = "assets.xlsx"', "market.toml")
    with pytest.raises(InputError, match=r"row 2.*no % sign, but its header has"):
        read_market(market)
    for style in ("0%", "0.000%"):
        workbook.active["D2"].number_format = style
        workbook.save(tmp_path / "assets.xlsx")
        assert read_market(market).dividend_yields["A"] == pytest.approx(0.02125, rel=1e-15)


def test_a_rate_that_may_have_lost_its_percent_sign_gets_a_warning(saved):
    with pytest.warns(DataWarning, match="the rate is 50%, the dividend yield of 'A' is 80%"):
        read_market(saved("rate = 0.5\n[assets.A]\nspot = 1\nvol = 0.2\ndividend_yield = 0.8", "m.toml"))
