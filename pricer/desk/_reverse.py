"""`reverse_stress`: the likeliest spots at which a book loses a given amount."""

from collections.abc import Hashable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from market_data import InputError, Market
from market_data.checks import finite_number, whole_number
from market_data.errors import warn
from market_data.scenarios.simulated import log_covariance
from market_data.types import Floats
from pricer.desk._book import TradeId, by_scramble, held_market, naming, own_seed, paths_for, standard_error
from pricer.desk._nearest import nearest
from pricer.montecarlo import Valuation, valuation, warned
from pricer.risk import for_each_trade
from pricer.runtime.blas import one_blas_thread
from pricer.runtime.threads import thread_map
from products import Product

_SEARCH, _PLACE, _CONFIRM = 711, 712, 713  # independent uses of the seed
_ALONG_THE_RAY = np.concatenate([[0, 0.4, 0.6, 0.75], 1 + np.arange(-15, 16) / 100, [1.25, 1.5]])
_JUMP = 4  # a step this many times steeper than the one before it is no slope


@one_blas_thread()
def reverse_stress(
    book: Mapping[TradeId, Product],
    market: Market,
    loss: float,
    *,
    horizon: float,
    reach: float = 12.0,
    seed: int = 0,
) -> pd.DataFrame:
    """The likeliest spots at which the book loses `loss` or more, as a scenario table of one row.

    Likeliest is by the law of `simulate_scenarios` over `horizon` years. Vols stay as they are, and the
    trades do not age. The table's `attrs` hold the `loss` there by full revaluation on other paths, its
    `stderr`, and the `distance`: how many standard deviations the move is, all assets taken together.

    Raises:
        InputError: No move that was found within `reach` standard deviations loses that much.
    """
    held, seed = held_market(book, market), whole_number(seed, "seed", 0)
    for name, value in {"loss": loss, "horizon": horizon, "reach": reach}.items():
        if finite_number(value, name) <= 0:
            raise InputError(f"{name} must be above zero, but is {value:g}")
    law = _Law(market, held, horizon)
    corners = law.corners(reach)

    def valuations(stream: int, paths: int, box: Floats | None = None) -> dict[Hashable, Valuation]:
        made: dict[Hashable, Valuation] = {}
        for name, product in book.items():
            own = None if box is None else box[:, law.columns(product)]
            with naming(name):
                made[name] = valuation(
                    product, market, box=own if own is None else (own[0], own[1]), paths=paths,
                    seed=own_seed(product, seed, stream), aligned=True,
                )  # fmt: skip
        return made

    rough = [warned(each) for each in valuations(_SEARCH, paths_for(book, 2**17, 256), corners).values()]

    def rough_loss(moves: Floats) -> Floats:
        return np.asarray(np.sum(thread_map(partial(law.losses, moves), rough), axis=0).mean(axis=0))

    def fine_loss(stream: int, moves: Floats) -> Floats:
        """`[scramble, n]`. Each trade's paths are dropped once it is done."""
        paths = paths_for(book, 2**20, 2**12)

        def one(product: Product) -> Floats:
            own = own_seed(product, seed, stream)
            return law.losses(moves, valuation(product, market, paths=paths, seed=own, aligned=True))

        return np.asarray(sum(for_each_trade("Full revaluation", one, dict(book.items()))))

    move = np.zeros(law.root.shape[1])
    if rough_loss(move[None])[0] < loss:
        found = nearest(rough_loss, loss, law.hints(), reach, np.random.default_rng([seed, _SEARCH]))
        radii = np.unique(np.minimum(found.radius * _ALONG_THE_RAY, reach))
        losses = fine_loss(_PLACE, np.outer(radii, found.direction)).mean(axis=0)
        if losses.max() < loss:
            most = losses.max() if found.highest >= loss else found.highest
            raise InputError(
                f"no move of the spots within {reach:g} standard deviations over {horizon:.3g} years loses "
                f"{loss:,.6g}: the largest loss found is {max(most, 0):,.6g}"
            )
        move = _first_to_reach(radii, losses, loss) * found.direction

    confirmed = fine_loss(_CONFIRM, move[None])[:, 0]
    full, stderr = float(confirmed.mean()), float(standard_error(confirmed))
    if full < 0.98 * loss - 3 * stderr:
        warn(f"by full revaluation the scenario loses {full:,.6g} ± {stderr:,.2g}, short of {loss:,.6g}")
    table = pd.DataFrame(law.spots(move[None]), pd.Index(["reverse stress"], name="scenario"), market.assets)
    table.attrs = {"loss": full, "stderr": stderr, "distance": float(np.linalg.norm(move))}
    return table


class _Law:
    """Independent standard normal moves, one for each way in which the held assets can move, as spots."""

    def __init__(self, market: Market, held: Market, horizon: float) -> None:
        self._places = {asset: place for place, asset in enumerate(market.assets)}
        self._held = [self._places[asset] for asset in held.assets]
        covariance = log_covariance(market, horizon)
        forwards = [market.forward(asset, horizon) for asset in market.assets]
        self._centre = np.log(forwards) - covariance.diagonal() / 2
        values, vectors = np.linalg.eigh(covariance[np.ix_(self._held, self._held)])
        if values[-1] <= 0:
            raise InputError("the book's assets have no vol, so no move of them is likelier than another")
        kept = values > 1e-12 * values[-1]
        # An asset that is not held goes to where the others make it likeliest.
        self.root = covariance[:, self._held] @ (vectors[:, kept] / np.sqrt(values[kept]))

    def spots(self, moves: Floats) -> Floats:
        return np.exp(self._centre + moves @ self.root.T)

    def corners(self, reach: float) -> Floats:
        return np.exp(self._centre + np.outer([-reach, reach], np.linalg.norm(self.root, axis=1)))

    def hints(self) -> Floats:
        """The likeliest way for each asset to rise, and for all to."""
        return np.vstack([self.root[self._held], self.root[self._held].sum(axis=0)])

    def columns(self, product: Product) -> list[int]:
        return [self._places[asset] for asset in product.assets]

    def losses(self, moves: Floats, function: Valuation) -> Floats:
        """`[scramble, n]`."""
        points = np.vstack([function.today, self.spots(moves)[:, self.columns(function.product)]])
        values = by_scramble(function.replicates(points))
        return values[:, :1] - values[:, 1:]


def _first_to_reach(radii: Floats, losses: Floats, loss: float) -> float:
    """Between two nodes where the loss is smooth. At a jump, the node beyond it, which the search placed."""
    first = int((losses >= loss).argmax())
    if first == 0:
        return 0.0
    slopes = np.abs(np.diff(losses) / np.diff(radii))
    if first > 1 and slopes[first - 1] > _JUMP * slopes[first - 2]:
        return float(radii[first])
    return float(np.interp(loss, losses[first - 1 : first + 1], radii[first - 1 : first + 1]))
