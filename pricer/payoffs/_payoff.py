"""How a product's payoff is summed over paths, and the way that goes through the product's own NumPy."""

from collections.abc import Callable, Iterator

import numpy as np

from market_data import InputError
from market_data.types import Floats
from pricer.payoffs._contract import Contract, Outlook
from pricer.payoffs._table import Points, Table, grown, mixed
from products.custom import pays_by_date
from products.terms import label

_BATCH_NUMBERS = 2**17

Prepared = Table | Floats


class Payoff:
    """The discounted payoff per unit of notional is the mean of `sums`, plus `known` and `constant`."""

    never_negative = False
    splits = False  # whether `half` and `block_sums` exist
    is_smoothed = False  # whether it reads a table's factor
    has_floors = True  # whether `edges` are of the worst level, and so floors for each asset
    ceiling = np.inf  # of a frozen payoff: what it costs an issuer to call on a date that a point fixes
    watched_level = 0.0  # the highest barrier on the worst level that is being watched and still matters

    def __init__(self, contract: Contract, outlook: Outlook) -> None:
        self.contract, self.outlook = contract, outlook
        self.edges: Floats = np.zeros(0)  # the measures of a point at which the price jumps, highest first

    def cost(self, terms: int) -> float:
        """Rough seconds per path and point."""
        raise NotImplementedError

    def kept_numbers(self, terms: int) -> int:
        """How many floats a path `prepare` gives."""
        return self.contract.rows * len(self.contract.today) * terms

    @property
    def tail_variance(self) -> float:
        """The variance of the lognormal whose upper tail the sampled payoff may follow; 0 if bounded."""
        return float(self.outlook.variances[-1].max())

    def bends(self) -> Floats:
        """The times at which the payoff has a kink or a jump that today's spots may well reach."""
        return self.contract.dates

    def pieces(self, levels: Floats) -> np.ndarray:
        """`[point]`: how many edges each lies below. Asked only of a payoff without floors."""
        raise NotImplementedError

    def frozen(self, piece: int) -> "Payoff":
        """This payoff with a point's measure taken to be below the first `piece` edges, and no others."""
        return self

    def known(self, points: Points) -> Floats:
        """The part of the value that needs no paths, and is a sum over the assets."""
        return np.zeros(len(points.levels))

    @property
    def constant(self) -> float:
        """The part of the value that needs neither paths nor levels."""
        return self.contract.receivable

    def prepare(self, table: Table) -> Prepared:
        """Whatever of `table` is the same at every point, in the form that `sums` takes."""
        return table

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        """`[point]`."""
        raise NotImplementedError

    def summing(self, points: Points) -> Callable[[Prepared], Floats]:
        """`sums` for many chunks. Whatever depends on the points alone is worked out once."""
        return lambda prepared: self.sums(prepared, points)

    def half(self, prepared: Prepared, points: Points, left: bool) -> Floats:
        """One side of a block: its assets reduced for each point."""
        raise NotImplementedError

    def block_sums(self, left: Floats, right: Floats) -> Floats:
        """`[m, n]`, for every pair of points from two halves."""
        raise NotImplementedError


class GrowthPayoff(Payoff):
    """Reads `[point or 1, tile, row, asset, 64]` of level over starting level, not its log."""

    def prepare(self, table: Table) -> Prepared:
        return self.reduced(grown(table.logs)) if table.logs.shape[3] == 1 else table

    def sums(self, prepared: Prepared, points: Points) -> Floats:
        return np.concatenate(
            [self.sums_of(growth, some.levels) for growth, some in self._own(prepared, points)]
        )

    def reduced(self, growth: Floats) -> Floats:
        """Whatever of `growth` does not depend on the levels."""
        return growth

    def sums_of(self, growth: Floats, levels: Floats) -> Floats:
        raise NotImplementedError

    def _own(self, prepared: Prepared, points: Points) -> Iterator[tuple[Floats, Points]]:
        """Batches of points, each with its growth and the columns that its assets have there."""
        if not isinstance(prepared, Table):
            yield prepared, points
            return
        for _, some in points.batches(prepared.logs):
            growth = self.reduced(mixed(prepared.logs, some.assets, some.weights))
            yield growth, some._replace(assets=np.arange(len(some.assets)))


class NumpyPayoff(GrowthPayoff):
    """The definition of every product, and the only way for a user's own."""

    def cost(self, terms: int) -> float:
        return 1e-9 * (4 + (2 + 2 * (terms > 1)) * self.contract.rows * len(self.contract.today))

    def sums_of(self, growth: Floats, levels: Floats) -> Floats:
        sums = np.zeros(len(levels))
        if self.contract.rest is not None:
            for some, observed, lows in self.paths(growth, levels):
                sums[some] = self._discounted(observed, lows).reshape(len(sums[some]), -1).sum(axis=1)
        return sums

    def paths(self, growth: Floats, levels: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Batches of points, with their levels `[point x path, date, asset]` and likewise the lows."""
        contract, dates = self.contract, len(self.contract.dates)
        by_path = np.ascontiguousarray(growth.transpose(2, 3, 0, 1, 4), dtype=float)
        by_path = by_path.reshape(*by_path.shape[:3], -1)  # [row, asset, point or 1, path]
        batch = max(1, _BATCH_NUMBERS // by_path[:, :, 0].size)
        for first in range(0, len(levels), batch):
            some = slice(first, first + batch)
            now, today = levels[some].T[:, :, None], contract.today[:, None, None]
            rows = now * (by_path[:, :, some] if len(growth) > 1 else by_path)
            rows[: contract.settled] = today
            for low, watching, saw_today in zip(
                rows[dates:], contract.watching, contract.saw_today, strict=True
            ):
                np.minimum(low, now if watching else np.inf, out=low)
                np.minimum(low, today if saw_today else np.inf, out=low)
            paths = rows.reshape(*rows.shape[:2], -1).transpose(2, 0, 1)
            yield some, paths[:, :dates], paths[:, dates:]

    def _discounted(self, levels: Floats, lows: Floats) -> Floats:
        contract = self.contract
        assert contract.rest is not None
        amounts = np.asarray(contract.rest.payoff(levels, *lows.swapaxes(0, 1)))
        shapes = [levels.shape[:1], levels.shape[:2]][: 1 + pays_by_date(contract.rest)]
        if amounts.shape not in shapes or amounts.dtype.kind not in "biuf":
            raise InputError(
                f"{label(contract.product)}: payoff must return real numbers of shape {shapes[0]}, "
                f"one a path; for levels of shape {levels.shape} it returned {amounts.dtype} of shape "
                f"{amounts.shape}"
            )
        if not np.isfinite(amounts).all():
            raise InputError(f"{label(contract.product)}: payoff returned NaN or infinity on some paths")
        discounts = contract.discounts
        return amounts * discounts[-1] if amounts.ndim == 1 else (amounts * discounts).sum(axis=1)
