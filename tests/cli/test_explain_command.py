import io
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pricer_cli import main

MARKET = 'as_of = {}\nrate = 0\n[assets.A]\nspot = {}\nvol = "20%"'
EXPLAIN = ["explain", "book.csv", "--before", "monday.toml", "--after", "wednesday.toml"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("monday.toml").write_text(MARKET.format("2026-03-02", 100))
    Path("wednesday.toml").write_text(MARKET.format("2026-03-04", 97))
    Path("closes.csv").write_text("date,A\n2026-03-02,100\n2026-03-03,104\n")
    Path("book.csv").write_text(
        "id,type,assets,notional,strike,maturity,desk\n"
        "<b>shares,stock,A,50,,,=EQ1\nforward,forward,A,10,99,2026-03-03,EQ2\n"
    )


def test_the_steps_are_printed_and_reported(capsys):
    assert main([*EXPLAIN, "--closes", "closes.csv", "--format", "csv", "--out", "out"]) == 0
    output, errors = capsys.readouterr()
    steps = pd.read_csv(io.StringIO(output), index_col=0)["pnl"]
    assert steps[["time", "payments", "spots", "total"]].tolist() == pytest.approx([-10, 50, -150, -110])
    assert "2026-03-03: forward: payoff paid, 50.00" in errors

    page = Path("out/index.html").read_text(encoding="utf-8")
    assert page.count("<img") == 2 and "&lt;b&gt;shares" in page and "<b>shares" not in page
    assert pd.read_csv("out/by_tag.csv", index_col="group")["pnl"].to_dict() == {"'=EQ1": -150, "EQ2": 40}
    workbook = openpyxl.load_workbook("out/explain.xlsx")
    assert "f" not in {cell.data_type for sheet in workbook for row in sheet for cell in row}


def test_a_fixing_without_its_close_is_refused(capsys):
    assert main(EXPLAIN) == 2
    assert "no valid close for 'A' on the observation date 2026-03-03" in capsys.readouterr().err


def test_the_page_and_the_workbook_repeat_the_terminals_warnings(capsys):
    Path("book.csv").write_text("id,type,assets,strike,maturity\n<i>put,put,A,99,0.5\n")
    assert main([*EXPLAIN, "--out", "out"]) == 0
    (warning,) = (line for line in capsys.readouterr().err.splitlines() if line.startswith("warning: "))
    assert "<i>put" in warning
    notice = Path("out/index.html").read_text(encoding="utf-8").partition("Read with care")[2]
    assert "&lt;i&gt;put" in notice.partition('class="cards"')[0]
    assert warning.removeprefix("warning: ") in openpyxl.load_workbook("out/explain.xlsx").active["A1"].value
