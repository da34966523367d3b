"""Named shocks and ladders."""

from collections.abc import Mapping

import pandas as pd

from market_data.checks import VOL_PREFIX, finite_number
from market_data.curves import total_variance
from market_data.errors import InputError, suggestion, warn
from market_data.market import Market
from market_data.quotes import MAX_VOL

SPOT_LADDER = (-0.3, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2, 0.3)
VOL_LADDER = (-0.05, 0.05, 0.1, 0.2)


def stress_scenarios(market: Market, shocks: Mapping[str, Mapping[str, float]] | None = None) -> pd.DataFrame:
    """A scenario for each named shock, indexed by its name.

    A shock maps an asset to its return and `vol:NAME` to an absolute vol shift. `*` and `vol:*` stand
    for every asset that the shock does not name: `{"crash": {"*": -0.2, "A": -0.4, "vol:*": 0.1}}`.
    Without `shocks`: ladders of all spots from -30% to +30%, and of all vols from -5 to +20 points.
    """
    shocks = _ladders(market) if shocks is None else shocks
    if not isinstance(shocks, Mapping) or not shocks:
        raise InputError("shocks must map names to moves, as in {'crash': {'*': -0.2, 'vol:*': 0.1}}")
    rows = []
    for name, moves in shocks.items():
        try:
            rows.append(_scenario(market, moves))
        except InputError as error:
            raise InputError(f"shock {name!r}: {error}") from None
    table = pd.DataFrame(rows, index=pd.Index(list(shocks), name="scenario"))
    shifted = [VOL_PREFIX + asset for asset in market.assets if table[VOL_PREFIX + asset].any()]
    return table[[*market.assets, *shifted]]


def _scenario(market: Market, moves: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(moves, Mapping):
        raise InputError(f"expected moves such as {{'*': -0.2}}, not {moves!r}")
    known = dict.fromkeys(prefix + name for prefix in ("", VOL_PREFIX) for name in (*market.assets, "*"))
    for key, move in moves.items():
        if key not in known:
            raise InputError(f"the market has no {key!r}. {suggestion(key, known)}")
        size = finite_number(move, f"the move of {key!r}")
        if abs(size) > MAX_VOL or (size <= -1 and not key.startswith(VOL_PREFIX)):
            raise InputError(
                f"{key!r} cannot move by {size:.0%}. Moves are decimals, so 0.2 is 20%, and a spot stays "
                "above zero"
            )
    spots = {name: spot * (1 + moves.get(name, moves.get("*", 0))) for name, spot in market.spots.items()}
    shifts = {VOL_PREFIX + name: float(moves.get(VOL_PREFIX + name, moves.get("vol:*", 0))) for name in spots}
    total_variance(market, [1.0], [list(shifts.values())])  # refuses a shift that no market could have
    return spots | shifts


def _ladders(market: Market) -> dict[str, dict[str, float]]:
    shocks = {f"spot {move:+.0%}": {"*": move} for move in SPOT_LADDER}
    for shift in VOL_LADDER:
        name, moves = f"vol {100 * shift:+.0f} points", {"vol:*": shift}
        try:
            _scenario(market, moves)
            shocks[name] = moves
        except InputError as error:
            warn(f"left {name!r} out of the ladder: {error}")
    return shocks
