"""The tables of a risk report. The page, the workbook, the CSV files and the JSON all show these."""

from collections.abc import Callable

import pandas as pd

from market_data import InputError
from pricer.risk import WORST_SCENARIOS, RiskRun
from pricer.risk.measures import ES_LEVEL, VAR_LEVEL, tail_size

_LEVELS = (0.95, ES_LEVEL, VAR_LEVEL, 0.999)

HEADINGS = {
    "summary": "Headline figures",
    "measures": "VaR and expected shortfall",
    "worst_scenarios": "Worst scenarios",
    "contributions": f"Contributions to ES {ES_LEVEL:.1%}",
    "greeks": "Greeks by asset",
    "ladders": "Stress ladders",
    "trades": "Method and error by trade",
    "evidence_tests": "P&L attribution statistics",
    "evidence_worst": "Worst scenarios revalued in full",
    "evidence_sample": "Random scenarios revalued in full",
    "settings": "Settings",
}


def risk_tables(run: RiskRun) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables by name, and the warnings to show above them."""
    warnings = list(run.warnings)
    count = len(run.pnl)
    if tail_size(count, VAR_LEVEL) < 1:
        warnings.append(f"{count:,} scenarios are too few for a {VAR_LEVEL:.0%} VaR: it is the worst loss.")

    def or_empty(name: str, table: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        try:
            return table()
        except InputError as error:  # the P&L stands without it
            warnings.append(f"{HEADINGS[name]} could not be worked out: {error}")
            return pd.DataFrame()

    tables = {
        "summary": run.summary(quiet=True),
        "measures": _measures(run, count),
        "worst_scenarios": _by_scenario(run.worst(WORST_SCENARIOS)),
        "contributions": _contributions(run, count),
        "greeks": or_empty("greeks", lambda: _cash_greeks(run.greeks())),
        "ladders": or_empty("ladders", lambda: run.ladders().set_index("factor")),
        "trades": run.trades.sort_values("method", key=lambda method: method != "failed", kind="stable"),
        "evidence_tests": run.evidence.tests,
        "evidence_worst": _by_scenario(run.evidence.worst),
        "evidence_sample": _by_scenario(run.evidence.sample),
        "settings": _settings(run, count),
    }
    return tables, warnings


def pnl_table(run: RiskRun) -> pd.DataFrame:
    return _by_scenario(run.pnl.to_frame())


def _by_scenario(table: pd.DataFrame) -> pd.DataFrame:
    index = table.index
    if isinstance(index, pd.MultiIndex):
        index = pd.Index([" / ".join(map(str, label)) for label in index])
    return table.set_axis(index.rename("scenario"))


def _measures(run: RiskRun, count: int) -> pd.DataFrame:
    levels = [level for level in _LEVELS if tail_size(count, level) >= 1]
    rows = [(run.var(p), *run.var_interval(p), run.es(p), *run.es_interval(p)) for p in levels]
    columns = ["var", "var_low", "var_high", "es", "es_low", "es_high"]
    return pd.DataFrame(rows, index=pd.Index(levels, name="level"), columns=columns, dtype=float)


def _contributions(run: RiskRun, count: int) -> pd.DataFrame:
    # With under one scenario in the tail, ES is the worst loss at any level.
    level = ES_LEVEL if tail_size(count, ES_LEVEL) >= 1 or count == 1 else 1 - 1 / count
    contributions = run.contributions(level)
    table = run.trades.loc[contributions.index, ["type", "value"]].assign(contribution=contributions)
    table["share"] = contributions / (contributions.sum() or float("nan"))
    return table.sort_values("contribution", ascending=False, kind="stable")


def _cash_greeks(greeks: pd.DataFrame) -> pd.DataFrame:
    """In currency, so that assets compare: for a 1% move in the spot, and for a point of vol."""
    move = greeks["spot"] / 100
    point = pd.Series(0.01, greeks.index)
    scaled = {"delta": ("delta_1pct", move), "gamma": ("gamma_1pct", move**2), "vega": ("vega_1pt", point)}
    table = greeks[["spot", "delta"]].copy()
    for greek, (name, scale) in scaled.items():
        table[name] = greeks[greek] * scale
        table[f"{name}_stderr"] = greeks[f"{greek}_stderr"] * scale
    return table


def _settings(run: RiskRun, count: int) -> pd.DataFrame:
    settings: dict[str, object] = {"as_of": run.market.as_of, "trades": len(run.trades), "scenarios": count}
    settings |= run.settings._asdict()
    return pd.Series(settings, name="value", dtype=object).rename_axis("setting").to_frame()
