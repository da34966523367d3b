"""A desk's morning on its 100 notes: explain, the watch list and the what-if page, beside the risk run."""

import datetime as dt
import shutil
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import pricer
import reports
from benchmarks._desk_book import ELAPSED, desk
from benchmarks._harness import Row, Timing, main, timed
from market_data import Market

NOTES = 100
_SLIDE = """() => {
  const slider = document.getElementById("all-spots");
  return Array.from({length: 41}, (_, step) => {
    const start = performance.now();
    slider.value = step - 20;
    slider.dispatchEvent(new Event("input"));
    document.body.offsetHeight;  // lays the page out again
    return (performance.now() - start) / 1000;
  });
}"""


def run() -> list[Row]:
    book, market, scenarios = desk(NOTES)
    book = {
        name: replace(note, tags={"desk": f"EQ{n % 3 + 1}"}) for n, (name, note) in enumerate(book.items())
    }
    tomorrow = _next_day(market)
    few = dict(list(book.items())[:4])
    warnings.simplefilter("ignore")  # the history's real jumps
    pricer.revalue(few, market, scenarios, elapsed=ELAPSED)  # compiles
    pricer.explain(few, market, tomorrow, paths=512)

    start = time.perf_counter()
    result = pricer.revalue(book, market, scenarios, elapsed=ELAPSED)
    risk = Timing(*[time.perf_counter() - start] * 3)
    rows = [Row(f"the risk run of {NOTES} notes, default settings", str(risk))]
    questions: dict[str, Callable[[], object]] = {
        "`explain`, with the day, spots, vols, rate and correlation all changed": lambda: pricer.explain(
            book, market, tomorrow
        ),
        "`watch_list`": lambda: pricer.watch_list(book, market),
        "`reverse_stress`": lambda: pricer.reverse_stress(book, market, result.var(), horizon=10 / 252),
    }
    for work, question in questions.items():
        seconds = timed(question, 1, warm_up=False)
        rows.append(Row(work, str(seconds), "the risk run's time", seconds.median <= risk.median))

    with tempfile.TemporaryDirectory() as folder:
        seconds = timed(lambda: reports.risk_report(result, folder, what_if=True), 1, warm_up=False)
        page = Path(folder) / "index.html"
        size = page.stat().st_size / 1e6
        slider, error = _in_a_browser(page)
    return [
        *rows,
        Row("the report with what-if sliders", f"{seconds}. {error}"),
        Row("its page", f"{size:.1f} MB", "10 MB", size < 10),
        Row("a move of the slider for all spots, in chromium", str(slider), "50 ms", slider.high < 0.05),
    ]


def _next_day(market: Market) -> Market:
    assert market.as_of is not None
    returns = np.random.default_rng(0).normal(-0.01, 0.01, len(market.assets))
    scenario = {"rate": 0.0005, "correlation": 0.01}
    for (asset, spot), move in zip(market.spots.items(), returns, strict=True):
        scenario |= {asset: spot * (1 + move), f"vol:{asset}": -0.4 * move}
    return market.under(scenario).replace(as_of=market.as_of + dt.timedelta(days=1))


def _in_a_browser(path: Path) -> tuple[Timing, str]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        page.goto(path.as_uri())
        seconds, error = page.evaluate(_SLIDE), page.locator("#what-if .detail").inner_text()
        browser.close()
    return Timing(statistics.median(seconds), min(seconds), max(seconds)), error


if __name__ == "__main__":
    main(run)
