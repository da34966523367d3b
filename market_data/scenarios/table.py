"""The scenario table: a row each, a column of spots per asset, optional `vol:NAME` columns."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from market_data.checks import VOL_PREFIX, refuse_repeats
from market_data.errors import InputError, listing, suggestion
from market_data.quotes import MAX_VOL


def scenario_points(
    scenarios: pd.DataFrame, assets: Sequence[str], *, vol_assets: Iterable[str] | None = None
) -> tuple[tuple[str, ...], np.ndarray]:
    """Checked axis names and points `[n, axis]`: the assets' spots, then their vol shifts.

    The vol axes are those of `vol_assets`, where an absent column is no shift; by default, those of the
    assets that have a column.
    """
    if not isinstance(scenarios, pd.DataFrame):
        raise InputError(f"scenarios must be a DataFrame, not a {type(scenarios).__name__}")
    if not len(scenarios):
        raise InputError("scenarios has no rows")
    refuse_repeats(scenarios.columns, "the scenarios' columns")
    missing = [asset for asset in assets if asset not in scenarios.columns]
    if missing:
        hint = suggestion(missing[0], scenarios.columns)
        raise InputError(f"scenarios has no column for {listing(map(repr, missing))}. {hint}")
    _refuse_stray_vols(scenarios.columns)
    if vol_assets is None:
        vol_assets = [asset for asset in assets if VOL_PREFIX + asset in scenarios.columns]
    axes = (*assets, *(VOL_PREFIX + asset for asset in vol_assets))
    points = np.zeros((len(scenarios), len(axes)), order="F")  # filled and scanned by column
    for position, axis in enumerate(axes):
        if axis in scenarios.columns:
            points[:, position] = _checked_column(scenarios[axis], is_spot=position < len(assets))
    return axes, points


def _refuse_stray_vols(columns: pd.Index) -> None:
    """A misspelt vol column would otherwise be a shock that is never applied."""
    for column in columns:
        prefix, colon, asset = str(column).partition(":")
        looks_like_vol = colon and prefix.strip().casefold() == "vol"
        if looks_like_vol and (prefix + colon != VOL_PREFIX or asset not in columns):
            known = [VOL_PREFIX + str(name) for name in columns if name != column]
            raise InputError(f"scenarios: {column!r} is the vol of no column. {suggestion(column, known)}")


def _checked_column(column: pd.Series, is_spot: bool) -> np.ndarray:
    if column.dtype.kind in "bmMc":
        raise InputError(f"scenarios: column {column.name!r} must hold numbers, not {column.dtype}")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    good = (values > 0) & (values < np.inf) if is_spot else abs(values) <= MAX_VOL
    if not good.all():
        row = int(good.argmin())
        rule = "a spot must be a number above zero" if is_spot else "a vol shift must be a decimal (0.05)"
        raise InputError(
            f"scenarios, row {column.index[row]}, column {column.name!r}: {rule}, not {column.iloc[row]}"
        )
    return values
