"""The tables of a risk report. The page, the workbook, the CSV files and the JSON all show these."""

from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd

from market_data import InputError, Market, Smile
from market_data.curves import exchange_rate
from pricer.desk import watch_list
from pricer.montecarlo import repriced_smile
from pricer.risk import WORST_SCENARIOS, RiskRun
from pricer.risk.measures import ES_LEVEL, VAR_LEVEL, tail_size
from products import Product
from products.terms import tags
from reports._tags import stacked, tag_names

_LEVELS = (0.95, ES_LEVEL, VAR_LEVEL, 0.999)
_MOST_GROUPS = 200  # a tag with more values is an id, and no way to group

HEADINGS = {
    "summary": "Headline figures",
    "measures": "VaR and expected shortfall",
    "worst_scenarios": "Worst scenarios",
    "by_tag": "Risk by tag",
    "by_asset": f"Contributions to ES {ES_LEVEL:.1%} by asset",
    "contributions": f"Contributions to ES {ES_LEVEL:.1%}",
    "watch_list": "The watch list",
    "greeks": "Greeks by asset",
    "ladders": "Stress ladders",
    "trades": "Method and error by trade",
    "smiles": "Smiles: quotes, fit and paths",
    "evidence_tests": "P&L attribution statistics",
    "evidence_worst": "Worst scenarios revalued in full",
    "evidence_sample": "Random scenarios revalued in full",
    "settings": "Settings",
}
ONLY_IF_ANY = ("by_tag", "watch_list", "smiles")  # these get no file and no sheet when they are empty


def priced_book(run: RiskRun) -> dict[Hashable, Product]:
    return {name: product for name, product in run.book.items() if name not in run.failures}


def risk_tables(run: RiskRun, watch_days: int) -> tuple[dict[str, pd.DataFrame], dict[str, str]]:
    """The tables by name, and the cause for each that could not be worked out and is empty."""
    count, faults = len(run.pnl), {}
    # With under one scenario in the tail, ES is the worst loss at any level.
    var_level, es_level = (
        level if tail_size(count, level) >= 1 or count == 1 else 1 - 1 / count
        for level in (VAR_LEVEL, ES_LEVEL)
    )

    def or_empty(name: str, table: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        try:
            return table()
        except InputError as error:  # the P&L stands without it
            faults[name] = f"{HEADINGS[name]} could not be worked out: {error}"
            return pd.DataFrame()

    def coming() -> pd.DataFrame:
        return watch_list(priced_book(run), run.market, days=watch_days, seed=run.settings.seed).set_index(
            "trade"
        )

    tables = {
        "summary": run.summary(quiet=True),
        "measures": _measures(run, count),
        "worst_scenarios": _by_scenario(run.worst(WORST_SCENARIOS)),
        "by_tag": stacked({tag: run.by(tag, var_level, es_level) for tag in _groupings(run)}),
        "by_asset": or_empty("by_asset", lambda: _shares(run.contributions_by_asset(es_level))),
        "contributions": _contributions(run, es_level),
        "watch_list": or_empty("watch_list", coming),
        "greeks": or_empty("greeks", lambda: _cash_greeks(run.greeks(), run.market)),
        "ladders": or_empty("ladders", lambda: run.ladders().set_index("factor")),
        "trades": run.trades.sort_values("method", key=lambda method: method != "failed", kind="stable"),
        "smiles": or_empty("smiles", lambda: _smiles(run)),
        "evidence_tests": run.evidence.tests,
        "evidence_worst": _by_scenario(run.evidence.worst),
        "evidence_sample": _by_scenario(run.evidence.sample),
        "settings": _settings(run, count),
    }
    return tables, faults


def pnl_table(run: RiskRun) -> pd.DataFrame:
    return _by_scenario(run.pnl.to_frame())


def _by_scenario(table: pd.DataFrame) -> pd.DataFrame:
    index = table.index
    if isinstance(index, pd.MultiIndex):
        index = pd.Index([" / ".join(map(str, label)) for label in index])
    return table.set_axis(index.rename("scenario"))


def _measures(run: RiskRun, count: int) -> pd.DataFrame:
    levels = [level for level in _LEVELS if tail_size(count, level) >= 1]
    rows = [
        (run.var(p), *run.var_interval(p), run.es(p), *run.es_interval(p), run.var_error(p), run.es_error(p))
        for p in levels
    ]
    columns = ["var", "var_low", "var_high", "es", "es_low", "es_high", "var_error", "es_error"]
    return pd.DataFrame(rows, index=pd.Index(levels, name="level"), columns=columns, dtype=float)


def _groupings(run: RiskRun) -> list[str]:
    held = [tags(product) for product in priced_book(run).values()]
    return [tag for tag in tag_names(held) if len({each.get(tag) for each in held}) <= _MOST_GROUPS]


def _shares(contributions: pd.Series) -> pd.DataFrame:
    table = contributions.to_frame("contribution").assign(
        share=contributions / (contributions.sum() or np.nan)
    )
    return table.sort_values("contribution", ascending=False, kind="stable")


def _contributions(run: RiskRun, level: float) -> pd.DataFrame:
    shares = _shares(run.contributions(level))
    return run.trades.loc[shares.index, ["type", "value"]].join(shares)


def _cash_greeks(greeks: pd.DataFrame, market: Market) -> pd.DataFrame:
    """In currency, so that assets compare: for a 1% move in the spot, and for a point of vol."""
    move = greeks["spot"] / 100
    point = pd.Series(0.01, greeks.index)
    scaled = {"delta": ("delta_1pct", move), "gamma": ("gamma_1pct", move**2), "vega": ("vega_1pt", point)}
    table = greeks[["spot", "delta"]].copy()
    for greek, (name, scale) in scaled.items():
        table[name] = greeks[greek] * scale
        table[f"{name}_stderr"] = greeks[f"{greek}_stderr"] * scale
    fx = [exchange_rate(market, market.asset_currencies.get(asset)) for asset in greeks.index]
    return table.assign(delta_shares=greeks["delta"] / fx)


def _smiles(run: RiskRun) -> pd.DataFrame:
    held = {asset for product in priced_book(run).values() for asset in product.assets}
    smiles = {
        asset: repriced_smile(run.market, asset, seed=run.settings.seed)
        for asset, vol in run.market.vols.items()
        if asset in held and isinstance(vol, Smile)
    }
    return pd.concat(smiles, names=["asset"]).droplevel(1) if smiles else pd.DataFrame()


def _settings(run: RiskRun, count: int) -> pd.DataFrame:
    settings: dict[str, object] = {"as_of": run.market.as_of, "trades": len(run.trades), "scenarios": count}
    settings |= run.settings._asdict() | {"currency": run.market.currency}
    return pd.Series(settings, name="value", dtype=object).rename_axis("setting").to_frame()
