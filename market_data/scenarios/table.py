"""The scenario table: a row each, and a column for each spot or other risk factor that moves."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from market_data.checks import VOL_PREFIX, refuse_repeats
from market_data.errors import InputError, listing, suggestion
from market_data.quotes import MAX_RATE, MAX_VOL
from market_data.types import Floats

if TYPE_CHECKING:
    from market_data.market import Market

AxisKind = Literal["spot", "vol", "rate", "correlation", "fx"]
RATE, CORRELATION, RATE_PREFIX, FX_PREFIX = "rate", "correlation", "rate:", "fx:"

RULES: dict[AxisKind, str] = {
    "spot": "a spot must be a number above zero",
    "vol": "a vol shift must be a decimal (0.05)",
    "rate": "a rate shift must be a decimal (0.01 for 100 basis points)",
    "correlation": "a correlation shift must lie between -1 and 1",
    "fx": "an exchange rate must be a number above zero",
}
_FACTOR_WORD = r"(rates?|ir|fx|forex|corr?e?l?|corr?ell?ations?)"
_LIKE_A_FACTOR = re.compile(
    rf"{_FACTOR_WORD}(\s*:.*|[\W_]+(\w{{3}}|shifts?|shocks?|rates?))?|\w{{3}}[\W_]+{_FACTOR_WORD}"
    r"|(fx|rate)(usd|eur|gbp|jpy|chf)|interest[\W_]*rates?",
    re.IGNORECASE,
)


def axis_kind(axis: str, assets: Iterable[str]) -> AxisKind:
    """What a checked column holds. An asset keeps its column, whatever its name."""
    if axis in assets:
        return "spot"
    kinds: dict[str, AxisKind] = {"vol": "vol", RATE: "rate", CORRELATION: "correlation", "fx": "fx"}
    return kinds[axis.partition(":")[0]]


def neutral_axes(
    market: "Market", assets: Sequence[str] | None = None, currency: str | None = None
) -> dict[str, float]:
    """Every column that can move a trade on `assets` paid in `currency`, and its value in today's market.

    The order is spots, `vol:`, `rate`, `rate:CCY`, `correlation`, `fx:CCY`. Without `assets`: every column
    of the market. A quanto does not feel the exchange rate, so only the payment currency has an `fx:`.
    """
    foreign, homes = market.foreign, market.asset_currencies
    if assets is None:
        assets, converted, rated = market.assets, list(foreign), {None, *foreign}
    else:
        for asset in assets:
            if asset not in market.spots:
                raise InputError(f"the market has no asset {asset!r}. {suggestion(asset, market.assets)}")
        converted = [code for code in foreign if code == currency]
        rated = {code if code in foreign else None for code in (currency, *map(homes.get, assets))}
    factors = {RATE: 0.0} if None in rated else {}
    factors |= {RATE_PREFIX + code: 0.0 for code in foreign if code in rated}
    factors |= {CORRELATION: 0.0} if len(assets) > 1 else {}
    factors |= {FX_PREFIX + code: foreign[code].fx for code in converted}
    return (
        {asset: market.spots[asset] for asset in assets}
        | {VOL_PREFIX + asset: 0.0 for asset in assets}
        | {axis: value for axis, value in factors.items() if axis not in market.spots}
    )


def trade_axes(
    scenarios: pd.DataFrame, market: "Market", assets: Sequence[str], currency: str | None = None
) -> dict[str, float]:
    """Those of `neutral_axes` that the table moves, and always the spots. `market` is the whole market."""
    check_columns(scenarios, market)
    _require(scenarios, assets)
    return {
        axis: today
        for axis, today in neutral_axes(market, assets, currency).items()
        if axis in assets or (axis in scenarios and (checked_column(scenarios, axis, market) != today).any())
    }


def axis_points(scenarios: pd.DataFrame, market: "Market", axes: Sequence[str]) -> Floats:
    """Checked points `[n, axis]`. A factor without a column stays at today's value; a spot needs one."""
    check_columns(scenarios, market)
    _require(scenarios, [axis for axis in axes if axis in market.spots])
    today = neutral_axes(market)
    points = np.empty((len(scenarios), len(axes)), order="F")  # filled and scanned by column
    for position, axis in enumerate(axes):
        points[:, position] = checked_column(scenarios, axis, market) if axis in scenarios else today[axis]
    return points


def check_columns(scenarios: pd.DataFrame, market: "Market") -> None:
    """Refuse what is no table, and a misspelt factor, which would be a shock that is never applied."""
    _check_shape(scenarios)
    known = neutral_axes(market)
    _refuse_stray_vols(scenarios.columns, known)
    for column in scenarios.columns:
        if column not in known and (fault := factor_fault(str(column), market)):
            raise InputError(f"scenarios: {fault}")


def factor_fault(name: str, market: "Market") -> str | None:
    """Why a name that is none of the market's columns cannot be passed over, if it reads as a factor."""
    if name == CORRELATION or not _LIKE_A_FACTOR.fullmatch(name.strip()):
        return None
    factors = [axis for axis in neutral_axes(market) if axis_kind(axis, market.spots) not in ("spot", "vol")]
    own = market.currency
    if own and name.upper().endswith(f":{own}".upper()):
        return (
            f"{name!r} names the market's own currency, which has no exchange rate and whose rate is 'rate'"
        )
    return f"{name!r} is no risk factor of this market. Its factors are {listing(map(repr, factors), 16)}"


def checked_column(scenarios: pd.DataFrame, axis: str, market: "Market") -> Floats:
    return _checked(scenarios[axis], axis_kind(axis, market.spots))


def seems_inverted(fx: float, today: float) -> bool:
    """Whether an exchange rate is far from today's and close to its reciprocal."""
    return bool(abs(np.log(fx / today)) > max(0.05, 3 * abs(np.log(fx * today))))


def in_range(values: Floats, kind: AxisKind) -> np.ndarray:
    if kind in ("spot", "fx"):
        return (values > 0) & (values < np.inf)
    if kind == "rate":  # 0.25 is far more often a quarter of a point than 25 points
        return abs(values) < MAX_RATE / 4
    return abs(values) <= (MAX_VOL if kind == "vol" else 1)


def _check_shape(scenarios: pd.DataFrame) -> None:
    if not isinstance(scenarios, pd.DataFrame):
        raise InputError(f"scenarios must be a DataFrame, not a {type(scenarios).__name__}")
    if not len(scenarios):
        raise InputError("scenarios has no rows")
    refuse_repeats(scenarios.columns, "the scenarios' columns")


def _require(scenarios: pd.DataFrame, assets: Sequence[str]) -> None:
    missing = [asset for asset in assets if asset not in scenarios.columns]
    if missing:
        hint = suggestion(missing[0], scenarios.columns)
        raise InputError(f"scenarios has no column for {listing(map(repr, missing))}. {hint}")


def _refuse_stray_vols(columns: pd.Index, known: Mapping[str, float]) -> None:
    for column in columns:
        prefix, colon, asset = str(column).partition(":")
        looks_like_vol = colon and prefix.strip().casefold() in ("vol", "vols", "volatility")
        if looks_like_vol and column not in known and (prefix + colon != VOL_PREFIX or asset not in columns):
            others = [VOL_PREFIX + str(name) for name in columns if name != column]
            raise InputError(f"scenarios: {column!r} is the vol of no column. {suggestion(column, others)}")


def _checked(column: pd.Series, kind: AxisKind) -> Floats:
    if column.dtype.kind in "bmMc":
        raise InputError(f"scenarios: column {column.name!r} must hold numbers, not {column.dtype}")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    good = in_range(values, kind)
    if not good.all():
        row = int(good.argmin())
        raise InputError(
            f"scenarios, row {column.index[row]}, column {column.name!r}: {RULES[kind]}, "
            f"not {column.iloc[row]}"
        )
    return values
