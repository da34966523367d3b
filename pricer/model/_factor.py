"""One normal factor that raises every asset's path. A payoff's jumps can be integrated out along it."""

import numpy as np

from market_data.types import Floats
from pricer.model._protocol import Stepper
from pricer.model.draws import Draws
from pricer.model.timeline import Timeline

_WEAKEST_LOADING = 0.05  # below this the thresholds are so steep that little is smoothed


class CommonFactor:
    """For a lognormal model, in which a date's log level is linear in the factor. A low is not."""

    def __init__(self, correlation: Floats, timeline: Timeline, weights: Floats) -> None:
        self._date_nodes, times = timeline.date_nodes, timeline.times
        # The increments of a Brownian motion's first principal component.
        shape = np.diff(np.sin(np.pi / 2 * times / times[-1])) / np.sqrt(np.diff(times))
        mix = np.outer(shape / np.linalg.norm(shape), weights / np.sqrt(weights @ correlation @ weights))
        self._mix, self._covariance = mix.astype(np.float32), mix @ correlation

    @staticmethod
    def weights(correlation: Floats) -> Floats | None:
        """Of a mix of the assets that is positively correlated with each, if there is one."""
        ones = np.ones(len(correlation))
        # The equal mix is near the first principal component; the other loads every asset alike.
        for weights, weakest in (
            (ones, 0.3),
            (np.linalg.pinv(correlation, hermitian=True) @ ones, _WEAKEST_LOADING),
        ):
            variance = weights @ correlation @ weights
            if variance > 1e-9 and (correlation @ weights).min() > weakest * np.sqrt(variance):
                return weights
        return None

    def of(self, draws: Draws) -> Floats:
        """`[tile, 64]`, standard normal."""
        return np.einsum("tsal,sa->tl", draws.moves, self._mix)

    def loadings(self, walk: Stepper) -> Floats:
        """`[date, asset, term]`: what a log level gains for each unit of the factor."""
        by_node = np.pad(np.cumsum(walk.deviations * self._covariance, axis=1), ((0, 0), (1, 0), (0, 0)))
        return by_node[:, self._date_nodes].transpose(1, 2, 0).astype(np.float32, order="C")
