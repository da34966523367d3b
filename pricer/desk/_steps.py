"""From one market to another, one kind of input at a time."""

from dataclasses import replace

import numpy as np

from market_data import Currency, InputError, Market
from market_data.curves import discount
from market_data.errors import held_warnings
from market_data.types import Floats
from pricer.montecarlo import Greeks
from products import Product, terms
from products.hedges import Vanilla
from products.life import remaining

MARKET_STEPS = ("time", "spots", "vols", "rates", "dividends", "correlation", "fx")
GREEKS = ("theta", "delta", "gamma", "vega", "rho", "correlation", "fx")
_FIELDS = {
    "time": ("as_of", "calendars"),
    "spots": ("spots",),
    "vols": ("vols",),
    "rates": ("rate",),
    "dividends": ("dividend_yields", "dividends"),
    "correlation": ("correlation",),
    "fx": (),
}
_CURRENCY_FIELDS = {"rates": ("rate",), "correlation": ("correlations",), "fx": ("fx", "vol")}
_SHORTEST_TENOR = 1 / 365


def stepped_markets(before: Market, after: Market) -> list[Market]:
    """The market after each of `MARKET_STEPS`. The last one that changes anything gives `after` itself."""
    markets, market = [], before
    with held_warnings():  # they would be of a mixture that the user never made
        for step in MARKET_STEPS:
            market = after if market is after else _stepped(market, after, step)
            markets.append(after if step == MARKET_STEPS[-1] or market == after else market)
            market = markets[-1]
    return markets


def _stepped(market: Market, after: Market, step: str) -> Market:
    def moved(code: str, currency: Currency) -> Currency:
        names = _CURRENCY_FIELDS.get(step, ())
        return replace(currency, **{name: getattr(after.foreign.get(code, currency), name) for name in names})

    fields = {name: getattr(after, name) for name in _FIELDS[step]}
    fields["foreign"] = {code: moved(code, currency) for code, currency in market.foreign.items()}
    if step == MARKET_STEPS[0]:  # a currency that only one market has moves no trade that both can price
        fields["foreign"] = {code: market.foreign.get(code, new) for code, new in after.foreign.items()}
    try:
        return market.replace(**fields)
    except InputError:
        if step != "spots":
            raise
        return market.under(dict(after.spots))  # too far for the old smile to be fitted again


def estimate(product: Product, greeks: Greeks, before: Market, after: Market, years: float) -> Floats:
    """The P&L that each of `GREEKS` foresees. Vols and rates are read at the trade's last date."""
    assets = list(product.assets)
    moves = np.array([after.spots[asset] - before.spots[asset] for asset in assets])
    rest = remaining(product, before.as_of).product
    last = terms.in_years(product, before.as_of) if rest is None else rest
    tenor = max(terms.years(terms.payment_dates(last)[-1]), _SHORTEST_TENOR)

    def vol_change(asset: str) -> float:
        if before.vols[asset] == after.vols[asset]:
            return 0.0
        strike = after.spots[asset]
        if isinstance(product, Vanilla) and product.strike:
            strike = product.strike * terms.units(product)[0]
        # Delta already holds what the spot's own move does to the smile.
        moved = before.under({asset: after.spots[asset]})
        return float(after.implied_vol(asset, tenor, strike) - moved.implied_vol(asset, tenor, strike))

    def rate_change(code: str | None) -> float:
        return float(np.log(discount(before, tenor, code) / discount(after, tenor, code))[0]) / tenor

    shifts = (after.correlation - before.correlation).to_numpy()[np.triu_indices(len(assets), 1)]
    return np.array(
        [
            greeks.theta * years,
            greeks.delta.to_numpy() @ moves,
            moves @ greeks.gamma.to_numpy() @ moves / 2,
            sum(_times(greeks.vega[asset], vol_change(asset)) for asset in assets if greeks.vega[asset]),
            greeks.rho * rate_change(None)
            + sum(rho * rate_change(str(code)) for code, rho in greeks.foreign_rho.items()),
            _times(greeks.correlation, shifts.mean() if len(shifts) else 0.0),
            sum(
                delta * (after.foreign[str(code)].fx - before.foreign[str(code)].fx)
                for code, delta in greeks.fx.items()
            ),
        ]
    )


def _times(greek: float, change: float) -> float:
    """A Greek that could not be taken foresees nothing."""
    return 0.0 if np.isnan(greek) else greek * change
