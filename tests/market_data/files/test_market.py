import datetime as dt
import errno
from pathlib import Path

import openpyxl
import pytest

from market_data import DataWarning, InputError, Market, read_correlation, read_market, write_market
from market_data.files.disk import atomic_write

MATRIX = [[1, 0.55, -0.2], [0.55, 1, 0.3], [-0.2, 0.3, 1]]
ASSETS = "[assets]\nX = {spot = 1, vol = 0.2}\nY = {spot = 2, vol = 0.2}\nZ = {spot = 3, vol = 0.2}\n"
NOT_SEMIDEFINITE = ",X,Y,Z\nX,1,0.9,-0.9\nY,0.9,1,0.9\nZ,-0.9,0.9,1\n"  # eigenvalues -0.8, 1.9, 1.9

pytestmark = pytest.mark.filterwarnings("error::market_data.DataWarning")

SHAPES = {
    "full": ",X,Y,Z\nX,1,0.55,-0.2\nY,0.55,1,0.3\nZ,-0.2,0.3,1",
    "lower": "Correlations\n\nTicker,X,Y,Z\nX,1\nY,0.55,1\nZ,-0.2,0.3,1",
    "upper": ";X;Y;Z\nX;1;0,55;(0,2)\nY;;1;0,3\nZ;;;1",
    "no diagonal": ",X,Y\nY,0.55\nZ,-0.2,0.3",
    "dashes": ",X,Y,Z\nX,-,55%,-20%\nY,55%,-,30%\nZ,-20%,30%,-",
    "bare percents": ",X,Y,Z\nX,100,55,-20\nY,55,100,30\nZ,-20,30,100",
    "rows in another order": ",X,Y,Z\nz,-0.2,0.3,1\nx,1,0.55,-0.2\ny,0.55,1,0.3",
    "no corner": '"X" "Y" "Z"\n"X" 1 0.55 -0.2\n"Y" 0.55 1 0.3\n"Z" -0.2 0.3 1',
    "no row names": "X,Y,Z\n1,0.55,-0.2\n0.55,1,0.3\n-0.2,0.3,1",
    "pairs": "Asset 1,Asset 2,Correlation\nX,Y,55%\nZ,X,-20%\nY,Z,30%",
    "pairs both ways, no header": "X,Y,0.55\nX,Z,-0.2\nY,X,0.55\nY,Z,0.3\nZ,Z,1",
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("names", [("X", "Y", "Z"), ("7203", "NA", "007")])
def test_every_shape_of_correlation_gives_the_same_matrix(saved, shape, names):
    spellings = [*names, *(name.lower() for name in names)]
    text = SHAPES[shape].translate(str.maketrans(dict(zip("XYZxyz", spellings, strict=True))))
    matrix = read_correlation(saved(text))
    assert (tuple(matrix.index), tuple(matrix.columns)) == (names, names)
    assert matrix.to_numpy().tolist() == MATRIX


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,rho\nX,Y,0.5\nY,Z,0.5", "'X' and 'Z' is missing"),
        ("a,b,rho\nX,Y,0.5\nX,Y,0.6", "two different correlations"),
        ("a,b,rho\nX,Y,55", "between -1 and 1"),
        (",X,Y\nX,1,0.5\nY,0.4,1", "not symmetric"),
        (",X,Y\nX,0.04,0.01\nY,0.01,0.09", "with itself must be 1"),
        (",X,Y\nX,1,high\nY,0.4,1", "row 2, column 'Y': 'high' is not a number"),
        (SHAPES["full"].replace("\nX", "\nW"), "'X' has no row and 'W' has no column"),
        ("1,0.5,0.2\n0.5,1,0.1\n0.2,0.1,1", "found no correlations"),
    ],
)
def test_a_faulty_correlation_file_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_correlation(saved(text))


def test_repair_is_asked_for_by_name_and_reported(saved):
    with pytest.warns(DataWarning, match=r"eigenvalue -0\.8"):
        read_correlation(saved(NOT_SEMIDEFINITE))
    path = saved(f'rate = 0\ncorrelation = "table.csv"\n{ASSETS}', "market.toml")
    with pytest.raises(
        InputError, match=r"eigenvalue is -0\.8.*repair_correlation=True \(--repair-correlation"
    ):
        read_market(path)
    with pytest.warns(DataWarning, match="moved by 0.9798"):  # six entries move by 0.4
        market = read_market(path, repair_correlation=True)
    assert market.correlation.loc["X"].tolist() == pytest.approx([1, 0.5, -0.5], abs=1e-7)


FORMAT_1 = Market(
    {"AAA": 101.5, "BRK.B": 412, "7203": 2850},
    {"AAA": 0.2, "BRK.B": {0.5: 0.19, 2: 0.18}, "7203": 0.27},
    MATRIX,
    {1: 0.03, 5: 0.035},
    {"AAA": 0.015},
    dt.date(2025, 1, 31),
)


def test_a_market_of_format_1_opens():
    assert read_market(Path(__file__).parents[2] / "fixtures" / "market-1.toml") == FORMAT_1


@pytest.mark.parametrize("name", ["A", "file", "spot", 'a "b".c', "日本 =1+1\n"])
def test_a_written_market_reads_back_equal(tmp_path, name):
    odd = Market({name: 1 / 3}, {name: {1e-5: 0.1, 1 / 3: 0.2}}, rate=-0.005)
    for market in (FORMAT_1, odd):
        write_market(market, tmp_path / "market.toml")
        assert read_market(tmp_path / "market.toml") == market


def test_a_bare_decimal_tenor_is_one_key(saved):
    market = read_market(saved("rate = {0.5 = 0.01, 0.25 = 0.02}\n[assets.A]\nspot = 1\nvol = 0.1", "m.toml"))
    assert market.rate == {0.25: 0.02, 0.5: 0.01}


def test_assets_and_correlation_may_be_sheets_of_a_workbook(saved, tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Quotes": [
            ["Ticker", "Spot", "Vol", "Dividend Yield"],
            [7203, 2850, 0.27],
            ["NA", "$9.50", "20%", 0.01],
        ],
        "Pairs": [[None, "na", 7203], ["na", 1, 0.4], [7203, 0.4, 1]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Quotes"]["C2"].number_format = "0%"
    book.save(tmp_path / "data.xlsx")
    text = "rate = 0\nassets = {file = 'data.xlsx', sheet = 'Quotes'}\n"
    text += "correlation = {file = 'data.xlsx', sheet = 'Pairs'}"
    expected = Market({"7203": 2850, "NA": 9.5}, {"7203": 0.27, "NA": 0.2}, 0.4, 0, {"NA": 0.01})
    assert read_market(saved(text, "market.toml", "utf-16")) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"format = 3\n{ASSETS}", "format is 3"),
        (f"rate = 0\n{ASSETS}", "correlation is needed"),
        (f"rates = 0.03\n{ASSETS}", "Did you mean 'rate'"),
        ("[assets.A]\nspot = 1\nvol = 0.2\nrate = 0.03", "belongs at the top"),
        ("[assets.A]\nspot = 1\nvol = 0.2\ndividend_yeild = 0.03", "Did you mean 'dividend_yield'"),
        ("rate = 0\n[assets.A]\nspot = 1\nvol = 20", "For 20%, write 0.2"),
        ("[assets.A]\nspot = 1\nvol = 20%", 'line 3.*vol = "20%"'),
        ("[assets.A]\nspot = 1", "'A' has no vol"),
        ("[assets.BRK.B]\nspot = 1\nvol = 0.2", r'\[assets."BRK.B"\]'),
        ("assets = 'absent.csv'", "absent.csv: cannot be read"),
        ("assets = 'table.csv'", "table.csv, row 3, column 'vol'.*For 25%, write 0.25"),
        (f"correlation = [[1]]\n{ASSETS}", "assets = \\[names\\]"),
    ],
)
def test_a_faulty_market_file_is_refused(saved, text, message):
    saved("asset,spot,vol\nA,1,0.2\nB,1,25")
    with pytest.raises(InputError, match=f"market.toml.*{message}"):
        read_market(saved(text, "market.toml"))


def test_a_missing_rate_is_not_silent(saved):
    with pytest.warns(DataWarning, match="no rate, so it is zero"):
        read_market(saved(f"correlation = '50%'\n{ASSETS}", "market.toml"))


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(saved, fault):
    path = saved("earlier")
    with pytest.raises(type(fault)), atomic_write(path) as file:
        file.write(b"half")
        raise fault
    assert {entry: entry.read_text() for entry in path.parent.iterdir()} == {path: "earlier"}
