"""Named shocks and ladders."""

from collections.abc import Mapping

import pandas as pd

from market_data.checks import finite_number
from market_data.errors import InputError, suggestion, warn
from market_data.market import Market
from market_data.quotes import MAX_VOL
from market_data.scenarios.table import CORRELATION, FX_PREFIX, RATE, RATE_PREFIX, axis_kind, neutral_axes

SPOT_LADDER = (-0.3, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2, 0.3)
VOL_LADDER = (-0.05, 0.05, 0.1, 0.2)
RATE_LADDER = (-0.01, -0.005, 0.005, 0.01)
CORRELATION_LADDER = (-0.5, -0.25, 0.25, 0.5)
FX_LADDER = (-0.1, -0.05, 0.05, 0.1)

_STARS = {"spot": "*", "vol": "vol:*", "rate": "rate:*", "fx": "fx:*", "correlation": CORRELATION}


def stress_scenarios(
    market: Market, shocks: Mapping[str, Mapping[str, float]] | None = None, *, factors: bool | None = None
) -> pd.DataFrame:
    """A scenario for each named shock, indexed by its name.

    A shock maps an asset or `fx:CCY` to its return, and `vol:NAME`, `rate`, `rate:CCY` or `correlation` to
    its shift. `*`, `vol:*`, `rate:*` and `fx:*` stand for all of their kind that the shock does not name:
    `{"crash": {"*": -0.2, "A": -0.4, "vol:*": 0.1, "correlation": 0.5}}`.

    Without `shocks`: ladders of all spots from -30% to +30%, and of all vols from -5 to +20 points. With
    `factors`, also of each rate, the correlation and each exchange rate; by default, only in a market with
    foreign currencies. A step that the market cannot take is left out with a `DataWarning`.
    """
    if shocks is None:
        shocks = _ladders(market, bool(market.foreign) if factors is None else factors)
    elif factors is not None:
        raise InputError("factors chooses among the standard ladders, so it does not go with shocks")
    if not isinstance(shocks, Mapping) or not shocks:
        raise InputError("shocks must map names to moves, as in {'crash': {'*': -0.2, 'vol:*': 0.1}}")
    rows = []
    for name, moves in shocks.items():
        try:
            rows.append(_scenario(market, moves))
        except InputError as error:
            raise InputError(f"shock {name!r}: {error}") from None
    table = pd.DataFrame(rows, index=pd.Index(list(shocks), name="scenario"))
    today = neutral_axes(market)
    return table[[axis for axis in today if axis in market.spots or (table[axis] != today[axis]).any()]]


def _scenario(market: Market, moves: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(moves, Mapping):
        raise InputError(f"expected moves such as {{'*': -0.2}}, not {moves!r}")
    today = neutral_axes(market)
    kinds = {star: kind for kind, star in _STARS.items() if kind != "fx" or market.foreign}
    kinds |= {axis: axis_kind(axis, market.spots) for axis in today}
    sizes = {}
    for key, move in moves.items():
        if key not in kinds:
            raise InputError(f"the market has no {key!r}. {suggestion(key, kinds)}")
        size = sizes[key] = finite_number(move, f"the move of {key!r}")
        if abs(size) > MAX_VOL or (size <= -1 and kinds[key] in ("spot", "fx")):
            raise InputError(
                f"{key!r} cannot move by {size:.0%}. Moves are decimals, so 0.2 is 20%, and a spot stays "
                "above zero"
            )
    row = {}
    for axis, value in today.items():
        size = sizes.get(axis, sizes.get(_STARS[kinds[axis]], 0.0))
        row[axis] = value * (1 + size) if kinds[axis] in ("spot", "fx") else size
    market.under(row)  # refuses a shift that no trade could be priced in
    return row


def _ladders(market: Market, factors: bool) -> dict[str, dict[str, float]]:
    steps = {f"spot {move:+.0%}": {"*": move} for move in SPOT_LADDER}
    steps |= {f"vol {100 * shift:+.0f} points": {"vol:*": shift} for shift in VOL_LADDER}
    for axis in neutral_axes(market) if factors else ():
        if axis in market.spots:
            continue
        if axis == RATE or axis.startswith(RATE_PREFIX):
            steps |= {f"{axis} {1e4 * shift:+.0f} bp": {axis: shift} for shift in RATE_LADDER}
        elif axis == CORRELATION:
            steps |= {f"{axis} {shift:+g}": {axis: shift} for shift in CORRELATION_LADDER}
        elif axis.startswith(FX_PREFIX):
            steps |= {f"{axis} {move:+.0%}": {axis: move} for move in FX_LADDER}
    shocks = {}
    for name, moves in steps.items():
        try:
            _scenario(market, moves)
            shocks[name] = moves
        except InputError as error:
            warn(f"left {name!r} out of the ladder: {error}")
    return shocks
