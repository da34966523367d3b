"""A market's fields cut down to some assets, or moved to a scenario. Nothing is checked or fitted again."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from market_data.checks import VOL_PREFIX, finite_number, refuse_repeats
from market_data.correlation import shifted_correlation
from market_data.currency import Currency
from market_data.errors import InputError, suggestion
from market_data.fields import MarketFields, forwards_of, refuse_unknown
from market_data.fitted_smile import FittedSmile
from market_data.quotes import FrozenMap, Value
from market_data.scenarios import table
from market_data.smile import Smile
from market_data.tenors import curve_points, curve_variance, shifted_curve
from market_data.types import Curve

if TYPE_CHECKING:
    from market_data.market import Market

Scenario = Mapping[str, float] | pd.Series | pd.DataFrame


def selected(fields: MarketFields, assets: tuple[str, ...]) -> MarketFields:
    if not assets:
        raise InputError("a market needs at least one asset")
    for asset in assets:
        refuse_unknown(asset, fields.spots)

    def kept(values: Mapping[str, Value]) -> FrozenMap[str, Value]:
        return FrozenMap({asset: values[asset] for asset in assets if asset in values})

    position = {asset: row for row, asset in enumerate(fields.spots)}
    rows = [position[asset] for asset in assets]
    foreign = {code: _with(one, correlations=kept(one.correlations)) for code, one in fields.foreign.items()}
    return replace(
        fields,
        spots=kept(fields.spots),
        vols=kept(fields.vols),
        correlation=fields.correlation[np.ix_(rows, rows)],
        dividend_yields=kept(fields.dividend_yields),
        dividends=kept(fields.dividends),
        foreign=FrozenMap(foreign),
        asset_currencies=kept(fields.asset_currencies),
        calendars=kept(fields.calendars),
    )


def scenario_moves(scenario: Scenario, market: "Market") -> dict[str, float]:
    """The checked values of the market's columns.

    A row that has all of the market's spots may come from a wider market, whose other assets are passed over.
    """
    if isinstance(scenario, pd.DataFrame):
        if len(scenario) != 1:
            raise InputError(
                f"a scenario is one row, and this table has {len(scenario):,}: pass table.iloc[0]"
            )
        scenario = scenario.iloc[0]
    if not isinstance(scenario, Mapping | pd.Series):
        raise InputError(f"a scenario is a row of a table or a mapping such as {{'A': 90}}, not {scenario!r}")
    refuse_repeats(scenario.keys(), "the scenario's columns")
    row = {str(column): value for column, value in scenario.items()}
    known = table.neutral_axes(market) | {table.CORRELATION: 0.0}
    whole = all(asset in row for asset in market.spots)
    moves = {}
    for column, value in row.items():
        if column in known:
            moves[column] = finite_number(value, f"the scenario's {column!r}")
            kind = table.axis_kind(column, market.spots)
            if not table.in_range(np.array(moves[column]), kind):
                raise InputError(f"the scenario's {column!r}: {table.RULES[kind]}, not {value}")
        elif fault := table.factor_fault(column, market):
            raise InputError(f"the scenario's {fault}")
        elif not whole or (column.casefold().startswith("vol") and _is_stray_vol(column, row)):
            raise InputError(
                f"the market has no {column!r} for the scenario to move. {suggestion(column, known)}"
            )
    return moves


def moved(fields: MarketFields, moves: Mapping[str, float]) -> MarketFields:
    factors = {column: value for column, value in moves.items() if column not in fields.spots}
    foreign = {
        code: _with(
            currency,
            fx=factors.get(table.FX_PREFIX + code, currency.fx),
            rate=shifted_curve(currency.rate, factors.get(table.RATE_PREFIX + code, 0.0)),
        )
        for code, currency in fields.foreign.items()
    }
    fields = replace(
        fields,
        spots=FrozenMap({asset: moves.get(asset, spot) for asset, spot in fields.spots.items()}),
        correlation=shifted_correlation(fields.correlation, factors.get(table.CORRELATION, 0.0)),
        rate=shifted_curve(fields.rate, factors.get(table.RATE, 0.0)),
        foreign=FrozenMap(foreign),
    )
    vols = {asset: _moved_vol(fields, asset, factors.get(VOL_PREFIX + asset, 0.0)) for asset in fields.vols}
    return replace(fields, vols=FrozenMap(vols))


def _moved_vol(fields: MarketFields, asset: str, shift: float) -> Curve | Smile:
    """The first tenor bears on every trade. A later one is refused only when a trade reaches it."""
    vol = fields.vols[asset]
    if isinstance(vol, FittedSmile):
        vol = vol.moved(forwards_of(fields, asset), shift)
        vol.surface.check(0.0)
    if isinstance(vol, Smile) or not shift:
        return vol
    curve_variance(asset, *curve_points(vol), 0.0, shift)
    return shifted_curve(vol, shift)


def _is_stray_vol(column: str, row: Mapping[str, object]) -> bool:
    """A misspelt vol shift, and not that of a wider market's asset."""
    prefix, colon, asset = column.partition(":")
    if colon:
        return prefix + colon != VOL_PREFIX or asset not in row
    return column[3:].lstrip("_ .-") in ("", *row)


def _with(currency: Currency, **changes: object) -> Currency:
    changed = copy.copy(currency)
    vars(changed).update(changes)
    return changed
