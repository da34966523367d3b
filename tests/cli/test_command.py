import io
import json
import re
from datetime import date
from math import exp, log, sqrt
from pathlib import Path
from statistics import NormalDist, stdev

import pandas as pd
import pytest

from market_data import read_market
from pricer_cli import main
from pricer_cli._options import span
from products import read_book

HEADER = "id,type,assets,strike,maturity\n"
PRICE = ("price", "book.csv", "--market", "market.toml")
RISK = ("risk", "book.csv", "--market", "market.toml", "--out", "report")
COMPRESS = ("compress", "book.csv", "--market", "market.toml", "--out", "put.npz")
normal = NormalDist().cdf


def black_scholes_put(spot):
    """Value and delta at a strike of 100, one year, a vol of 20% and a rate of 3%."""
    d1 = (log(spot / 100) + 0.03 + 0.02) / 0.2
    return 100 * exp(-0.03) * normal(0.2 - d1) - spot * normal(-d1), -normal(-d1)


@pytest.fixture
def pricer(tmp_path, monkeypatch, capsys):
    """Runs the command in a folder with a one-asset put: its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    Path("market.toml").write_text('as_of = 2025-03-14\nrate = "3%"\n[assets.A]\nspot = 100\nvol = "20%"')
    Path("book.csv").write_text(HEADER + "put,worst_of_put,A,100,1")
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def table(output):
    return pd.read_csv(io.StringIO(output), index_col=0)


def test_every_format_prints_the_price(pricer):
    expected = pytest.approx(black_scholes_put(100)[0], abs=1e-3)
    assert table(pricer(*PRICE, "--format", "csv")[1]).at["put", "value"] == expected
    assert json.loads(pricer(*PRICE, "--format", "json")[1])[0]["value"] == expected
    status, output, errors = pricer(*PRICE)
    assert (status, float(output.splitlines()[1].split()[1]), errors) == (0, expected, "")


def test_greeks_come_a_row_each(pricer):
    rows = table(pricer(*PRICE, "--greeks", "--format", "csv")[1]).set_index("measure")
    assert list(rows.index) == ["value", "delta", "gamma", "vega", "theta", "rho", "correlation"]
    assert rows.at["delta", "value"] == pytest.approx(black_scholes_put(100)[1], abs=1e-3)


def test_a_compressed_trade_evaluates_to_its_price(pricer):
    status, output, _ = pricer(*COMPRESS, "--bounds", "A=70:130", "--atol", "0.01", "--format", "csv")
    assert status == 0 and table(output).at["put", "max_error"] <= 0.01
    Path("points.csv").write_text("name;A\nlow;80,5\nhigh;120\nfar;300")
    status, output, errors = pricer("evaluate", "put.npz", "points.csv")
    assert (status, output) == (2, "") and "outside the surface's box" in errors
    _, output, errors = pricer(
        "evaluate", "put.npz", "points.csv", "--outside=nan", "--greeks", "--format=csv"
    )
    assert table(output).loc["low"].tolist() == pytest.approx(black_scholes_put(80.5), abs=0.01)
    assert table(output).loc["far"].isna().all() and "1 of 3 points lie outside" in errors


def test_market_writes_what_it_read_and_says_what_it_dropped(pricer):
    Path("A.csv").write_text("Date,Close\n03/03/2025,100\n04/03/2025,null\n05/03/2025,102\n06/03/2025,101\n")
    assert "--dayfirst" in pricer("market", "A.csv")[2]
    assert "exists already" in pricer("market", "A.csv", "--dayfirst")[2]
    status, output, errors = pricer(
        "market", "A.csv", "--dayfirst", "--rate=2%", "--out=new/m.toml", "--format=csv"
    )
    vol = pytest.approx(stdev([log(1.02), log(101 / 102)]) * sqrt(252))
    market = read_market("new/m.toml")
    assert (status, market.vols["A"], table(output).at["A", "vol"], market.rate) == (0, vol, vol, 0.02)
    assert "warning: A.csv: dropped 1 row(s) with no price: 2025-03-04\n" in errors
    assert "3 dates from 2025-03-03 to 2025-03-06" in errors


def test_a_history_and_a_scenario_file_give_the_same_worst_loss(pricer):
    dates = pd.bdate_range("2025-01-06", periods=5)
    with pd.ExcelWriter("data.xlsx") as workbook:
        pd.read_csv("book.csv").to_excel(workbook, sheet_name="Trades", index=False)
        pd.DataFrame({"A": [50, 55, 44, 44, 46.2]}, index=dates).to_excel(workbook, sheet_name="Closes")
    Path("returns.csv").write_text("A\n10%\n-20%\n0\n5%")
    loss = pytest.approx(black_scholes_put(100)[0] - black_scholes_put(110)[0], abs=0.05)
    for source in (["--history", "data.xlsx#Closes"], ["--scenarios", "returns.csv", "--kind", "returns"]):
        status, output, _ = pricer("risk", "data.xlsx", *RISK[2:], "--sheet=Trades", "--format=csv", *source)
        assert (status, table(output).at["Worst loss", "value"]) == (0, loss)


@pytest.mark.parametrize("style", ["table", "csv", "json"])
def test_an_unpriced_trade_comes_first_and_fails_the_run(pricer, style):
    Path("book.csv").write_text(HEADER + "put,worst_of_put,A,100,1\nlost,worst_of_put,Z,100,1")
    status, output, errors = pricer(*RISK, "--simulate", "500", "--format", style)
    assert status == 2 and "1 of 2 trades could not be priced" in errors
    assert output.index("NOT PRICED: lost") < output.index("Book value")
    assert "lost" in Path("report/index.html").read_text(encoding="utf-8")


def test_closes_fill_in_a_live_trade(pricer):
    terms = "worst_of_barrier_put,A,100,2026-03-14,80,daily,2025-03-10"
    Path("book.csv").write_text(f"{HEADER.strip()},knock_in,monitoring,start\nlive,{terms}")
    assert "knocked_in" in pricer(*PRICE)[2]
    pd.Series([100, 79, 90, 95, 100], pd.bdate_range("2025-03-10", periods=5), name="A").to_csv("closes.csv")
    value = table(pricer(*PRICE, "--closes", "closes.csv", "--format", "csv")[1]).at["live", "value"]
    assert value == pytest.approx(black_scholes_put(100)[0], abs=0.02)


def test_users_text_is_no_markup_formula_or_control_code(pricer):
    names = ["[bold]x[/]", "=1+1", "\x1b[2Jx"]
    Path("book.csv").write_text(HEADER + "".join(f"{name},worst_of_put,A,100,1\n" for name in names))
    shown = [line.split()[0] for line in pricer(*PRICE)[1].splitlines()[1:]]
    assert shown == ["[bold]x[/]", "=1+1", "\\x1b[2Jx"]
    assert table(pricer(*PRICE, "--format", "csv")[1]).index[1] == "'=1+1"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("price", "absent.csv", *PRICE[2:]), "absent.csv: cannot be read"),
        ((*PRICE[:3], "book.csv"), "book.csv: not valid TOML"),
        ((*PRICE, "--paths", "100.000"), "whole number"),
        ((*PRICE, "--engine", "other"), "--engine"),
        ((*COMPRESS, "--trade", "putt"), "Did you mean 'put'"),
        ((*COMPRESS, "--bounds", "A=1"), "AXIS=LOW:HIGH"),
        ((*COMPRESS, "--horizon", "soon"), "10d"),
        ((*COMPRESS, "--atol", "1", "--rtol", "1%"), "trade 'put'.*both"),
        ((*COMPRESS[:-1], "book.csv"), "would overwrite"),
        (("evaluate", "book.csv", "book.csv"), "book.csv"),
        (RISK, "exactly one of"),
        ((*RISK, "--scenarios", "book.csv"), "needs --kind"),
        ((*RISK, "--simulate", "9", "--days", "10"), "--days applies only with --history"),
        ((*RISK[:-1], "book.csv/report", "--simulate", "9"), "cannot write to book.csv/report"),
        ((*RISK, "--simulate", "9", "--workers", "1", "--scheduler", "x"), "not both"),
        (("template",), "exists already"),
        (("paper", "--correlation", "-0.5"), "eigenvalue"),
    ],
)
def test_bad_input_exits_2_and_changes_no_file(pricer, arguments, message):
    Path("put.npz").write_bytes(b"earlier")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, output, errors = pricer(*arguments)
    assert (status, output) == (2, "") and re.search(message, errors)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_templates_price_as_they_are(pricer):
    assert pricer("template", "new")[0] == 0
    status, output, errors = pricer(
        "price", "new/book.csv", "--market=new/market.toml", "--paths=512", "--format=csv"
    )
    assert (status, errors) == (0, "")
    assert list(table(output).index) == list(pd.read_csv("new/book.csv")["id"])


@pytest.mark.parametrize(
    "command",
    ["demo", "template", "market", "price", "note", "compress", "evaluate", "risk", "explain", "paper"],
)
def test_help_shows_an_example(pricer, command):
    status, output, _ = pricer(command, "--help")
    assert status == 0 and re.search(rf"Examples?:\n +pricer {command}", output)


@pytest.mark.parametrize("command", [PRICE, (*RISK, "--simulate", "50")])
def test_a_matured_trade_is_named_and_no_warning_comes_twice(pricer, command):
    Path("book.csv").write_text(HEADER + "put,worst_of_put,A,100,1\nold,worst_of_put,A,100,2015-01-27")
    status, _, errors = pricer(*command)
    assert status == 0 and "worth 0: 'old' (last date 2015-01-27)\n" in errors
    assert len(set(errors.splitlines())) == len(errors.splitlines())


@pytest.mark.parametrize(
    ("as_of", "elapsed", "days"),
    [
        ("2026-03-02", "3d", 3),  # a Monday
        ("2026-03-06", "1d", 3),
        ("2026-03-07", "1d", 2),
        ("2026-03-07", "0d", 0),
        ("2026-03-02", "10d", 14),
        ("2026-03-02", "0.5d", 0.5),
        ("2026-03-02", "2w", 14),
        ("2026-01-31", "1m", 28),
        ("2027-06-01", "1y", 366),
        ("2026-03-02", "0.2", 73),
        (None, "252d", 365),
    ],
)
def test_elapsed_counts_on_the_markets_calendar(as_of, elapsed, days):
    assert span(elapsed).years(as_of and date.fromisoformat(as_of)) == pytest.approx(days / 365)


def test_three_days_from_monday_leave_a_day_to_friday(pricer):
    Path("market.toml").write_text("as_of = 2026-03-02\nrate = 0\n[assets.A]\nspot = 100\nvol = 0.2")
    Path("book.csv").write_text(HEADER + "put,worst_of_put,A,100,2026-03-06")
    Path("flat.csv").write_text("A\n100")
    _, output, _ = pricer(*RISK, "--scenarios=flat.csv", "--kind=spots", "--elapsed=3d", "--format=csv")
    one, four = (100 * (2 * normal(0.1 * sqrt(days / 365)) - 1) for days in (1, 4))
    assert table(output).at["Mean P&L", "value"] == pytest.approx(one - four, rel=0.01)


def test_the_sample_notes_are_the_same_in_both_files_and_one_gets_its_page(pricer):
    assert pricer("template", "new")[0] == 0
    assert read_book("new/notes.xlsx") == read_book("new/notes.toml")
    command = ("note", "new/notes.xlsx", "--market=new/market.toml", "--paths=512")
    status, output, _ = pricer(*command, "--trade=step-down")
    assert status == 0 and "105%, 110%, 115%" in output and Path("out/note/calls.png").exists()
    status, _, errors = pricer(*command)
    assert status == 2 and "--trade: phoenix, callable" in errors
    assert "not a note" in pricer("note", *PRICE[1:])[2]


def test_currency_risks_that_a_blank_or_a_missing_file_would_hide_are_named(pricer):
    Path("market.toml").write_text(
        'currency = "EUR"\nrate = 0.02\n[assets.A]\nspot = 100\nvol = 0.2\ncurrency = "USD"\n'
        "[foreign.USD]\nfx = 0.9\nrate = 0.04\nvol = 0.1\ncorrelations = { A = 0.1 }"
    )
    rows = "shares,stock,A,,,\nblank,put,A,90,1,\nlisted,put,A,90,1,USD\nquanto,put,A,90,1,EUR"
    Path("book.csv").write_text(f"{HEADER.strip()},currency\n{rows}")
    assert "no currency for 'blank', on a foreign asset, so each is a quanto in EUR" in pricer(*PRICE)[2]

    Path("book.csv").write_text(HEADER + "shares,stock,A,,")
    days = pd.bdate_range("2025-01-01", periods=6, name="Date")
    pd.DataFrame({"A": [100, 101, 99, 102, 98, 100]}, days).to_csv("closes.csv")
    pd.DataFrame({"USD": [0.9, 0.91, 0.89, 0.9, 0.92, 0.9]}, days).to_csv("fx.csv")
    assert "leave out the exchange-rate risk in USD" in pricer(*RISK, "--history", "closes.csv")[2]
    (page,) = Path().glob("*/index.html")
    assert "leave out the exchange-rate risk in USD" in page.read_text(encoding="utf-8")
    status, _, errors = pricer(*RISK, "--history", "closes.csv", "--fx-history", "fx.csv")
    assert status == 0 and "exchange-rate risk" not in errors
