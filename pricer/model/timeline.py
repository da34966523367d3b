"""The times at which paths are simulated, and the closes at which barriers are watched."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from market_data.types import Floats

TRADING_DAYS = 252
BRIDGES_A_YEAR = 24  # steps under continuous monitoring; see docs/pricing.md for the bias
SAME_TIME = 1e-6  # half a minute
_FEWEST_BRIDGES = 16
_FIRST_STEP, _FIRST_STEPS_A_TRADE = 1 / 365, 50  # where steps grow
# A step holds at most this many closes, and a fifth of those before it: the first decide the most.
_MOST_CLOSES_A_STEP, _GROWTH = 21, 5

Integers = NDArray[np.int64]


class Window(NamedTuple):
    """A period over which each asset's lowest level is wanted: at its closes, or else throughout."""

    start: float
    end: float
    daily: bool
    from_start: bool = True  # whether a close on `start` counts


class CloseTimes(NamedTuple):
    times: Floats  # [close], rising
    traded: NDArray[np.bool_]  # [close, asset]


class Rows(NamedTuple):
    """How the kernels turn a path's nodes into a table's rows: the dates, then the windows' lows."""

    date_nodes: Integers
    windows: Integers  # [window, (first node, last node, 1 if daily)]
    openings: Floats  # [window, asset]: 0 if the first node's level counts, else infinite
    first_closes: Integers  # [node]: a step's closes are those from its own entry to the next
    shares: Floats  # [close]: of its step's time
    throughout: NDArray[np.bool_]  # [step]


@dataclass(frozen=True)
class Timeline:
    """Steps from today to a trade's last date. Node 0 is today, and step k ends at node k + 1."""

    times: Floats  # [node]
    anchors: Integers  # the nodes that are not just monitoring times
    closes: CloseTimes
    close_steps: Integers
    date_nodes: Integers  # 0 for the dates that fix at the spots
    windows: tuple[Window, ...]
    window_nodes: Integers  # [window, (first, last)]
    planned: Floats  # `times` as built. Ageing keeps these, so that what is chosen by them stays chosen

    @classmethod
    def build(
        cls,
        dates: Floats,
        windows: Sequence[Window],
        closes: CloseTimes,
        knots: Floats,
        longest_step: float = math.inf,
        every_close: bool = False,
        growth: float = math.inf,
    ) -> "Timeline":
        """`knots` are where forward vols change: a step across one would get its covariance wrong.

        Closes that no daily window holds are dropped. The others lie inside steps, unless `every_close`.
        Past the first day, a step is about `growth` of the time before it at most.
        """
        edges = np.array([window[:2] for window in windows], dtype=float).reshape(-1, 2)
        end = max(dates[-1], edges.max(initial=0.0)) or 1 / TRADING_DAYS  # one idle step if nothing is left
        coarse = _joined(_joined(np.unique([0.0, *dates, end]), edges.ravel()), knots[knots < end])
        watched = np.zeros(len(closes.times), dtype=bool)
        for start, last, daily, _ in windows:
            watched |= daily & (closes.times > start - SAME_TIME) & (closes.times < last + SAME_TIME)
        watched &= closes.times > SAME_TIME
        closes = CloseTimes(closes.times[watched], closes.traded[watched])

        ends = closes.times if every_close else _step_ends(closes.times, coarse, longest_step)
        times = _graded(_joined(coarse, ends), growth, longest_step)
        bridged = _inside(times, [window for window in windows if not window.daily])
        longest = np.where(bridged, 1 / max(BRIDGES_A_YEAR, _FEWEST_BRIDGES / end), np.inf)
        counts = np.ceil(np.diff(times) / np.minimum(longest, longest_step) * (1 - 1e-9))
        kept = np.concatenate([[0], np.cumsum(np.maximum(counts, 1))])
        times = np.interp(np.arange(kept[-1] + 1), kept, times)

        def nodes(of: Floats) -> Integers:
            return times.searchsorted(of - SAME_TIME)

        steps = nodes(closes.times) - 1
        snapped = np.where(times[steps + 1] - closes.times < SAME_TIME, times[steps + 1], closes.times)
        anchors, date_nodes = times.searchsorted(coarse), times.searchsorted(dates)
        return cls(
            times,
            anchors,
            CloseTimes(snapped, closes.traded),
            steps,
            date_nodes,
            (*windows,),
            nodes(edges),
            times,
        )

    def aged(self, years: float, within: float) -> "Timeline":
        """The same steps `years` nearer, so that the same draws serve. Those up to `within` give way."""

        def moved(times: Floats) -> Floats:
            return times - years * np.minimum(times / within, 1.0)

        closes = self.closes._replace(times=moved(self.closes.times))
        return replace(self, times=moved(self.times), closes=closes)

    def either_side(self, count: int) -> tuple["Timeline", ...]:
        """With the first `count` closes, each a step of its own, put in twice, once, and left out.

        All have the same steps, so that the same draws serve. Those left out take next to no time.
        """
        span, traded = self.times[count], self.closes.traded
        times = np.append(self.times[:count], span + self.times)
        older = replace(
            self,
            times=times,
            planned=times,
            anchors=np.append(0, count + self.anchors[1:]),
            closes=CloseTimes(
                np.append(self.closes.times[:count], span + self.closes.times),
                np.vstack([traded[:count], traded]),
            ),
            close_steps=np.append(np.arange(count), count + self.close_steps),
            date_nodes=self.date_nodes + count * (self.date_nodes > 0),
            window_nodes=self.window_nodes + count * (self.window_nodes > 0),
        )

        def later(spans: int) -> Timeline:
            def cut(times: Floats) -> Floats:
                return np.maximum(times - spans * span, 1e-9 * times)

            is_left = np.arange(len(older.close_steps))[:, None] >= spans * count
            closes = CloseTimes(cut(older.closes.times), older.closes.traded & is_left)
            return replace(older, times=cut(older.times), closes=closes)

        return older, later(1), later(2)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def row_count(self) -> int:
        return len(self.date_nodes) + len(self.windows)

    @property
    def is_watched(self) -> bool:
        """Whether any window still has time to run."""
        return bool(self.window_nodes[:, 1].any())

    @cached_property
    def shares(self) -> Floats:
        """`[close]`: how far through its step each close lies."""
        left, right = self.times[self.close_steps], self.times[self.close_steps + 1]
        return (self.closes.times - left) / (right - left)

    @cached_property
    def rows(self) -> Rows:
        daily = np.array([window.daily for window in self.windows], dtype=bool)
        openings = np.full((len(daily), self.closes.traded.shape[1]), np.inf, dtype=np.float32)
        throughout = np.zeros(self.steps, dtype=bool)
        for row, window, (first, last) in zip(openings, self.windows, self.window_nodes, strict=True):
            throughout[first:last] |= not window.daily
            if first and window.from_start:
                on_it = self.closes.traded[self.closes.times == self.times[first]].any(axis=0)
                row[on_it | (not window.daily)] = 0.0
        return Rows(
            self.date_nodes,
            np.column_stack([self.window_nodes, daily]).astype(np.int64),
            openings,
            self.close_steps.searchsorted(np.arange(self.steps + 1)),
            self.shares.astype(np.float32),
            throughout,
        )

    @cached_property
    def bridge(self) -> tuple[Integers, Floats]:
        """The order in which a Brownian bridge fills the nodes: the end, the anchors, then the rest.

        `[step, (node, left, right)]`, and `[step, (right's weight, standard deviation)]`.
        """
        anchors = self.anchors.tolist()
        links = [(self.steps, 0, 0)]
        runs = [range(first, last + 1) for first, last in pairwise(anchors)]
        queues: tuple[deque[Sequence[int]], ...] = (deque([anchors]), deque(runs))
        for queue in queues:
            while queue:
                nodes = queue.popleft()
                if len(nodes) > 2:
                    half = len(nodes) // 2
                    links.append((nodes[half], nodes[0], nodes[-1]))
                    queue.extend([nodes[: half + 1], nodes[half:]])
        time, left, right = self.times[np.array(links[1:], dtype=int).reshape(-1, 3)].T
        share = (time - left) / (right - left)
        weights = [np.append(0.0, share), np.sqrt(np.append(self.times[-1], share * (right - time)))]
        return np.array(links, dtype=np.int64), np.column_stack(weights).astype(np.float32)


def even_closes(pins: Floats, assets: int) -> CloseTimes:
    """For a trade in years: 252 closes a year, evenly spaced between its dates."""
    pins = _joined(np.zeros(1), pins)
    kept = np.concatenate([[0], np.cumsum(np.maximum(np.rint(np.diff(pins) * TRADING_DAYS), 1))])
    times = np.interp(np.arange(1, kept[-1] + 1), kept, pins)
    return CloseTimes(times, np.ones((len(times), assets), dtype=bool))


def _joined(times: Floats, more: Floats) -> Floats:
    """`times`, and those of `more` that are after the first and not among them already."""
    more = np.unique(more[more > times[0]])
    more = more[np.diff(more, prepend=-np.inf) > SAME_TIME]
    is_new = times.searchsorted(more - SAME_TIME) == times.searchsorted(more + SAME_TIME)
    return np.sort(np.concatenate([times, more[is_new]]))


def _graded(times: Floats, growth: float, longest_step: float) -> Floats:
    """With more nodes, even on a clock that ticks once in each longest step that is allowed."""
    if growth == math.inf:
        return times
    start = min(_FIRST_STEP, times[-1] / _FIRST_STEPS_A_TRADE) / growth
    turn = longest_step / growth  # from which steps stop growing
    clock = (
        np.log(np.minimum(times + start, turn)) / growth + np.maximum(times + start - turn, 0) / longest_step
    )
    kept = np.append(0, np.cumsum(np.maximum(np.ceil(np.diff(clock) - 0.25), 1))).astype(int)
    ticks = np.interp(np.arange(kept[-1] + 1), kept, clock) * growth - math.log(turn)
    graded = turn * np.where(ticks < 0, np.exp(np.minimum(ticks, 0)), 1 + ticks) - start
    graded[kept] = times
    return graded


def _inside(times: Floats, windows: Sequence[Window]) -> NDArray[np.bool_]:
    """`[step]`: whether it lies in any of the windows."""
    inside = np.zeros(len(times) - 1, dtype=bool)
    for window in windows:
        inside |= (times[:-1] > window.start - SAME_TIME) & (times[1:] < window.end + SAME_TIME)
    return inside


def _step_ends(closes: Floats, anchors: Floats, longest_step: float) -> Floats:
    """The closes that become nodes. Each run of closes between anchors is cut into near-equal steps."""
    most = int(np.clip(longest_step * TRADING_DAYS, 1, _MOST_CLOSES_A_STEP))
    ends = []
    for done, last in pairwise(closes.searchsorted(anchors + SAME_TIME).tolist()):
        while (steps := -((done - last) // min(max(done // _GROWTH, 1), most))) > 1:
            done += (last - done) // steps
            ends.append(done - 1)
    return closes[ends]
