"""What every model takes as given: forwards, cash dividends and quanto drifts."""

import numpy as np

from market_data import Market
from market_data.curves import quanto_coefficients
from market_data.fields import forwards_of
from market_data.types import Floats
from pricer.model._rows import UNWATCHED
from pricer.model.timeline import Timeline


class Carry:
    """A spot is its forward times a martingale, whose log drifts by `-quanto * vol` a year more."""

    def __init__(self, market: Market, currency: str | None, elapsed: float) -> None:
        self.market, self.elapsed = market, elapsed
        self.spots = np.array(list(market.spots.values()))
        self.quanto = quanto_coefficients(market, currency)
        self._forwards = [forwards_of(market, asset, elapsed) for asset in market.assets]
        self.pays_cash = np.array([bool(forwards.dividends) for forwards in self._forwards])
        self.ex_dates = np.unique([time for forwards in self._forwards for time, _ in forwards.dividends])

    def growth(self, times: Floats) -> tuple[Floats, Floats]:
        """G and D, `[time, asset]`: the forward is `G * (spot - D)`."""
        logs = np.column_stack([forwards.log_growth(times) for forwards in self._forwards])
        return np.exp(logs), np.column_stack([forwards.cash(times) for forwards in self._forwards])

    def log_forwards(self, times: Floats, spots: Floats) -> Floats:
        """Of forward over spot, `[n or 1, time, asset]`, for `spots[n, asset]`."""
        logs = np.empty((len(spots) if self.pays_cash.any() else 1, len(times), len(self.spots)))
        for asset, forwards in enumerate(self._forwards):
            if forwards.dividends:
                logs[..., asset] = np.log(forwards.at(times, spots[:, asset]) / spots[:, asset, None])
            else:
                logs[..., asset] = forwards.log_growth(times)
        return logs

    def steps(self, timeline: Timeline, spots: Floats) -> tuple[Floats, Floats]:
        """Each step's change in log forward, `[term or 1, step, asset]`, and the `bends` of `fill_rows`."""
        logs = self.log_forwards(np.append(timeline.times, timeline.closes.times), spots)
        at_nodes, at_closes = logs[:, : len(timeline.times)], logs[:, len(timeline.times) :]
        drifts, within = np.diff(at_nodes, axis=1), timeline.close_steps
        bends = at_closes - at_nodes[:, within] - timeline.shares[:, None] * drifts[:, within]
        by_asset = np.empty((len(spots), len(self.spots), len(within)), dtype=np.float32)
        by_asset[:] = np.where(timeline.closes.traded, bends, np.inf).transpose(0, 2, 1)
        return drifts, by_asset

    def still_path(self, timeline: Timeline, spots: Floats) -> Floats:
        """The rows of the one path that a market without variance takes: `[n or 1, row, asset]`, float64."""
        at_nodes = self.log_forwards(timeline.times, spots)
        rows = [at_nodes[:, timeline.date_nodes]]
        for (first, last, daily), opening in zip(timeline.rows.windows, timeline.rows.openings, strict=True):
            watched = at_nodes[:, first + 1 : last + 1]
            if daily:
                closes = slice(*timeline.rows.first_closes[[first, last]])
                at_closes = self.log_forwards(timeline.closes.times[closes], spots)
                watched = np.where(timeline.closes.traded[closes], at_closes, np.inf)
            low = np.minimum(watched.min(axis=1, initial=UNWATCHED), at_nodes[:, first] + opening)
            rows.append(low[:, None])
        return np.concatenate(rows, axis=1)
