import csv
import io
import json
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import reports
from market_data import InputError, stress_scenarios
from pricer.risk import _sensitivities, revalue
from products import WorstOfPut
from reports import _risk_figures
from tests.risk.books import BOOK, MARKET, PUT, ten_days

SCRIPT = "<script>document.title = 'run'</script>"
AWKWARD = [SCRIPT, "=1+1", r"$5m \put{ $", "<r>rich</r>", "W" * 300]
FAILED = "@stray <b>"


@pytest.fixture(scope="module")
def run():
    book = BOOK | {name: replace(PUT, notional=-100 * (1 + place)) for place, name in enumerate(AWKWARD)}
    book[FAILED] = WorstOfPut(assets=["A", "Z"], strike=90, maturity=1)
    return revalue(book, MARKET, ten_days(2000).set_axis(pd.bdate_range("2010-01-01", periods=2000)))


@pytest.fixture(scope="module")
def folder(run, tmp_path_factory):
    page = reports.risk_report(run, tmp_path_factory.mktemp("report") / "new", note="Made-up <data>")
    assert page.name == "index.html"
    return page.parent


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def test_csv_json_and_workbook_hold_the_runs_figures(run, folder):
    priced = run.without_failures()
    expected = pytest.approx([priced.var(0.99), priced.es(0.975)], rel=1e-14)
    names = ["VaR 99%", "ES 97.5%"]
    assert pd.read_csv(folder / "summary.csv", index_col=0).loc[names, "value"].tolist() == expected
    document = json.loads((folder / "risk.json").read_text(), parse_constant=pytest.fail)
    assert [row["value"] for row in document["summary"] if row["measure"] in names] == expected
    assert sum(row["contribution"] for row in document["contributions"]) == pytest.approx(priced.es())
    assert document["worst_scenarios"][0]["scenario"] == str(priced.pnl.idxmin().date())
    sheet = openpyxl.load_workbook(folder / "risk.xlsx")["summary"]
    assert [row[1] for row in sheet.values if row[0] in names] == expected
    np.testing.assert_allclose(pd.read_csv(folder / "pnl.csv")["pnl"], priced.pnl, rtol=1e-12)


def test_cash_greeks_agree_with_the_ladders(folder):
    greeks = pd.read_csv(folder / "greeks.csv", index_col=0)
    ladders = pd.read_csv(folder / "ladders.csv", index_col=[0, 1])["pnl"]
    assert greeks.loc["A", "delta_1pct"] == pytest.approx(
        (ladders["A", 0.05] - ladders["A", -0.05]) / 10, rel=0.03
    )
    assert greeks.loc["A", "gamma_1pct"] == pytest.approx(
        (ladders["A", 0.05] + ladders["A", -0.05]) / 25, rel=0.1
    )
    vega = (ladders["vol:*", 0.02] - ladders["vol:*", -0.02]) / 4
    assert greeks["vega_1pt"].sum() == pytest.approx(vega, rel=0.03)


def test_a_failed_trade_is_named_at_the_top_of_every_file(folder):
    for path in folder.glob("*.csv"):
        header, first = rows_of(path)[:2]
        assert (header[-1], first[-1]) == ("not_priced", "'" + FAILED), path.name
    assert next(iter(json.loads((folder / "risk.json").read_text()).values())).keys() == {FAILED}
    for sheet in openpyxl.load_workbook(folder / "risk.xlsx"):
        assert sheet["A1"].value.startswith("NOT PRICED")
        assert FAILED in sheet["A1"].value


def test_awkward_names_stay_text_in_the_workbook_and_the_csv(folder):
    workbook = openpyxl.load_workbook(folder / "risk.xlsx")
    assert {cell.value for cell in workbook["trades"]["A"]} >= set(AWKWARD)
    assert "f" not in {cell.data_type for sheet in workbook for row in sheet for cell in row}
    names = {row[0] for row in rows_of(folder / "trades.csv")}
    assert names >= {"'=1+1", *AWKWARD} - {"=1+1"}
    assert "=1+1" not in names


@pytest.mark.parametrize("width", [1366, 360])
def test_the_page_in_a_real_browser(run, folder, browser, width, tmp_path):
    alone = shutil.copy(folder / "index.html", tmp_path)
    page = browser.new_page(viewport={"width": width, "height": 800})
    requests, complaints = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(f"file://{alone}")

    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert not complaints
    assert page.title() == "Risk report"
    assert page.locator("script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    images = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.width])")
    assert len(images) == 9
    assert all(natural > 0 and shown >= 300 for natural, shown in images)

    alert = page.get_by_role("alert")
    assert FAILED in alert.inner_text()
    assert alert.bounding_box()["y"] < page.locator(".cards").bounding_box()["y"] < 800
    assert page.locator(".card .value").first.inner_text() == f"{run.without_failures().var():,.0f}"
    assert set(page.locator("#trades td:first-child").all_inner_texts()) >= set(AWKWARD)
    assert "Made-up <data>" in page.locator("header").inner_text()
    for link in page.evaluate("[...document.links].map(link => link.getAttribute('href'))"):
        assert page.locator(link).count() == 1 if link.startswith("#") else (folder / link).is_file()


@pytest.mark.filterwarnings("ignore:1 scenarios are too few")
def test_one_scenario_and_a_book_with_no_risk_still_give_a_report(tmp_path):
    run = revalue({7: replace(PUT, maturity=-1.0)}, MARKET, stress_scenarios(MARKET, {"crash": {"*": -0.2}}))
    assert "too few" in reports.risk_report(run, tmp_path).read_text(encoding="utf-8")


def test_a_trade_without_greeks_is_named_and_no_partial_greeks_are_shown(tmp_path, monkeypatch):
    def refuse(*arguments, **settings):
        raise InputError("no slope")

    monkeypatch.setattr(_sensitivities, "greeks", refuse)
    page = reports.risk_report(revalue({"put": PUT}, MARKET, stress_scenarios(MARKET)), tmp_path)
    assert "trade put: no slope" in page.read_text(encoding="utf-8")
    assert json.loads((tmp_path / "risk.json").read_text())["greeks"] == []


def test_a_pnl_that_is_constant_but_for_rounding_can_be_drawn():
    pnl = np.array([-1e5, np.nextafter(-1e5, 0)] * 50)
    assert _risk_figures.distribution(pnl, 1e5, 1e5).startswith(b"\x89PNG")


def test_no_figure_stands_apart_from_the_page_that_names_the_failed_trades(folder):
    assert {path.suffix for path in folder.iterdir()} == {".html", ".xlsx", ".json", ".csv"}
