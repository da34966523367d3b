"""Delta and gamma from bumps of the spots."""

import itertools
from typing import NamedTuple

import numpy as np

from market_data.errors import warn
from pricer.montecarlo._simulated import Simulated
from products.terms import label

_SMALLEST_BUMP = 1e-3  # in float32 lanes
_EXACT_BUMP = 1e-4
_KINK = 30.0
_ROUNDING = 1e-7  # of a float32 level, the same on every path and so in no spread over scrambles


class SpotGreeks(NamedTuple):
    """The first three have one entry per scramble."""

    value: np.ndarray
    delta: np.ndarray
    gamma: np.ndarray
    bumps: np.ndarray  # relative, by asset
    delta_rounding: np.ndarray
    gamma_rounding: np.ndarray


def spot_greeks(function: Simulated, most: float, of_deviation: float, rough: bool) -> SpotGreeks:
    """Bumps are at `most`, or `of_deviation` of the standard deviation to the next kink or jump."""
    trade = function.trade
    spots, here = trade.spots, trade.spots[None]
    if (
        function.is_deterministic
        and not np.isclose(function.floors, spots, rtol=2 * _EXACT_BUMP, atol=0).any()
    ):
        bumps = np.full(len(spots), _EXACT_BUMP)  # the payoff itself, in float64
        return _of_payoff(function, here[0], bumps)
    deviations = np.sqrt(trade.model.variances(np.minimum(next_bend(function), trade.dates[-1:]))[0])
    bumps = np.clip(of_deviation * deviations, _SMALLEST_BUMP, most)
    room = _room_above_barrier(function)
    bumps = np.minimum(bumps, np.maximum(room, bumps / 4))
    piece, steps, one_sided = function.piece_at(spots), bumps * spots, room < bumps
    value, delta, gamma = _parabolas(piece, here[0], steps, one_sided)
    if not rough and not one_sided.any():  # Richardson's extrapolation: delta's noise is far below its bias
        delta = (4 * _central_delta(piece, here, steps / 2) - delta) / 3
    rounding = _ROUNDING * (abs(value.mean()) + np.abs(delta.mean(axis=0)) @ spots)
    return SpotGreeks(value, delta, gamma, bumps, rounding / steps, rounding / np.outer(steps, steps))


def next_bend(function: Simulated) -> float:
    """Years to the first kink or jump that bends the price near today's spots; infinite if none."""
    times = function.sheet.payoff.bends()
    return float(times[times > 0].min(initial=np.inf))


def _of_payoff(function: Simulated, here: np.ndarray, bumps: np.ndarray) -> SpotGreeks:
    trade = function.trade
    value, delta, gamma = _parabolas(function, here, bumps * trade.spots, np.zeros(len(bumps), dtype=bool))
    # A smooth payoff bends by about its size over a whole spot; a kink, by that over one bump.
    bends = np.abs(gamma[0] * np.outer(trade.spots, trade.spots))
    if bends.max() > _KINK * (trade.product.size(trade.market) * trade.fx + np.abs(delta[0]) @ trade.spots):
        warn(
            f"{label(trade.product)}: nothing random is left, and the spots sit on a kink of the payoff. "
            "Delta is an average of its two sides; gamma has no value there, and is given as 0"
        )
        gamma = np.zeros_like(gamma)
    return SpotGreeks(value, delta, gamma, bumps, np.zeros(len(bumps)), np.zeros(gamma.shape[1:]))


def _room_above_barrier(function: Simulated) -> np.ndarray:
    """How far each spot can fall before a watched barrier; infinite if there is none, or it is breached."""
    trade = function.trade
    if barrier := function.sheet.payoff.watched_level:
        room = 1 - barrier / trade.contract.today
        if room.min() >= -1e-12:
            return room
    return np.full(len(trade.spots), np.inf)


def _parabolas(
    function: Simulated, here: np.ndarray, steps: np.ndarray, one_sided: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each scramble's value, delta and gamma, from parabolas through three bumps of each spot."""
    count = len(steps)
    moves = np.eye(count, len(here)) * steps[:, None]
    middle = one_sided[:, None] * moves
    ends = np.stack([middle - moves, middle + moves])  # [down or up, asset, axis]
    pairs = list(itertools.combinations(range(count), 2))
    corners = [ends[a, i] + ends[b, j] for i, j in pairs for a in (0, 1) for b in (0, 1)]
    values = function.replicates(here + np.vstack([0 * here, ends[0], middle, ends[1], *corners]))
    down, centre, up = values[:, 1 : 1 + 3 * count].reshape(-1, 3, count).swapaxes(0, 1)
    bend = (up - 2 * centre + down) / steps**2
    gamma = bend[:, :, None] * np.eye(count)
    twists = values[:, 1 + 3 * count :].reshape(len(values), -1, 4) @ [1, -1, -1, 1]
    for twist, (i, j) in zip(twists.T, pairs, strict=True):
        gamma[:, i, j] = gamma[:, j, i] = twist / (4 * steps[i] * steps[j])
    return values[:, 0], (up - down) / (2 * steps) - one_sided * steps * bend, gamma


def _central_delta(function: Simulated, here: np.ndarray, steps: np.ndarray) -> np.ndarray:
    moves = np.eye(len(steps), here.shape[1]) * steps[:, None]
    down, up = np.hsplit(function.replicates(here + np.vstack([-moves, moves])), 2)
    return (up - down) / (2 * steps)
