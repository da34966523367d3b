"""A desk's book of live notes, under moves of spots and vols: `python -m benchmarks.desk [PART ...]`."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pricer
from benchmarks import _desk_book
from benchmarks._desk_book import ELAPSED, Desk, desk, hedged
from benchmarks._harness import Row, in_release, isolated, table
from market_data import simulate_scenarios
from pricer.montecarlo import valuation
from pricer.risk import measures, open_client
from products import Call, Forward, Put, Stock

ACCURACY = 0.01
RELEASE_NOTES = 10
SEEDS, HONEST = 20, 17
_REFERENCE_PATHS, _REFERENCE_ROWS = 2**17, 30
_TIME_THE_RELEASE = f"""
import runpy, sys, time, pricer
book = runpy.run_path(sys.argv[1])
notes, market, scenarios = book["desk"]({RELEASE_NOTES})
pricer.revalue(dict(list(notes.items())[:2]), market, scenarios[:5], elapsed=book["ELAPSED"], rtol=0.05)
start = time.perf_counter()
pricer.revalue(notes, market, scenarios, elapsed=book["ELAPSED"])
print((time.perf_counter() - start) / len(notes))
"""

MakeDesk = Callable[..., Desk]


class Timed(NamedTuple):
    seconds: float
    error: float  # the larger of those in VaR and ES, as a share
    by_surface: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s; VaR and ES to {self.error:.2%}"


def timed_runs(make: MakeDesk, notes: int, simulated: int, accuracy: float | None) -> list[Timed]:
    """From an empty cache and, if that gave surfaces, again. A small run first loads the kernels."""
    small = make(4, 1000)
    pricer.revalue(*small, elapsed=ELAPSED, accuracy=0.5, method="surface" if simulated else "mc")
    inputs, results = make(notes, simulated), []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2 if simulated else 1):
            start = time.perf_counter()
            run = pricer.revalue(*inputs, elapsed=ELAPSED, accuracy=accuracy, cache=cache)
            error = max(run.var_error() / run.var(), run.es_error() / run.es())
            surfaces = int((run.trades["method"] == "surface").sum())
            results.append(Timed(time.perf_counter() - start, error, surfaces))
    return results


def history_rows(
    make: MakeDesk, release: float | None, notes: int, accuracy: float | None, most: int
) -> list[Row]:
    (result,), peak = isolated(timed_runs, make, notes, 0, accuracy)
    settings = "default settings" if accuracy is None else f"`accuracy={accuracy}`"
    measured = f"{result}; {peak / 1e9:.1f} GB"
    if release:
        measured += f"; {release * notes / result.seconds:.0f} times faster for each note"
    met = result.seconds <= most and result.error <= ACCURACY and peak < 2e9
    return [Row(f"{notes:,} live notes x 500 scenarios, {settings}", measured, f"{most} s, 2 GB", met)]


def million_rows(make: MakeDesk) -> list[Row]:
    cold, cached = isolated(timed_runs, make, 100, 10**6, ACCURACY)[0]
    return [
        Row(
            f"100 live notes x 1e6 scenarios, `accuracy={ACCURACY}`", str(cold), "300 s", cold.seconds <= 300
        ),
        Row("the same, from the cache", str(cached), "30 s", cached.seconds <= 30),
        Row("trades by surface", f"{cold.by_surface} of 100", "90", cold.by_surface >= 90),
    ]


def hedge_rows(make: MakeDesk) -> list[Row]:
    market = make(1).market
    book = {}
    for asset, spot in market.spots.items():
        terms = {"assets": [asset], "notional": 1e6 / spot}
        book[f"{asset} shares"] = Stock(**terms)
        book[f"{asset} forward"] = Forward(strike=spot, maturity=1.0, **terms)
        book[f"{asset} call"] = Call(strike=1.1 * spot, maturity=0.5, **terms)
        book[f"{asset} put"] = Put(strike=0.7 * spot, maturity=2.0, **terms)
        book[f"{asset} American put"] = Put(strike=0.9 * spot, maturity=1.0, american=True, **terms)
    scenarios = simulate_scenarios(market, 10 / 252, 10**6)
    pricer.revalue(dict(list(book.items())[:5]), market, scenarios[:10], elapsed=ELAPSED)
    start = time.perf_counter()
    pricer.revalue(book, market, scenarios, elapsed=ELAPSED)
    return [Row("100 hedges, 20 of them American, x 1e6 scenarios", f"{time.perf_counter() - start:.1f} s")]


def cluster_rows(make: MakeDesk) -> list[Row]:
    inputs = make(20)
    local = pricer.revalue(*inputs, elapsed=ELAPSED, accuracy=2 * ACCURACY)
    with open_client(workers=2) as client:
        spread = pricer.revalue(*inputs, elapsed=ELAPSED, accuracy=2 * ACCURACY, client=client)
    gap = max((spread.pnl - local.pnl).abs().max(), abs(spread.es_error() - local.es_error()))
    return [Row("20 notes on two Dask workers, against none", f"P&L differs by {gap:g}", "0", gap == 0)]


def honesty_rows(make: MakeDesk, accuracy: float = 2 * ACCURACY) -> list[Row]:
    notes, market, scenarios = make(20)
    books = {"20 notes": notes, "10 notes and their hedges": hedged(dict(list(notes.items())[:10]))}
    rows = []
    for name, book in books.items():
        inputs = Desk(book, market, scenarios)
        runs = [
            pricer.revalue(*inputs, elapsed=ELAPSED, accuracy=accuracy, seed=seed) for seed in range(SEEDS)
        ]
        worst = np.argsort(np.mean([run.pnl for run in runs], axis=0))[:_REFERENCE_ROWS]
        losses, noise = _daily_losses(inputs, worst)
        losses = np.append(losses, np.full(len(scenarios) - len(worst), -np.inf))
        true = measures.value_at_risk(losses, 0.99), measures.expected_shortfall(losses, 0.975)
        misses = abs(np.array([(run.var(), run.es()) for run in runs]) - true)
        stated = np.array([(run.var_error(), run.es_error()) for run in runs])
        inside = (misses <= stated).sum(axis=0)
        shares = np.array([stated[:, 1].mean(), np.sqrt((misses[:, 1] ** 2).mean()), 2 * noise]) / true[1]
        measured = (
            f"VaR in {inside[0]} and ES in {inside[1]} of {SEEDS} seeds; "
            + "ES stated to {:.2%} and off by {:.2%} RMS; the reference is good to {:.2%}".format(*shares)
        )
        rows.append(
            Row(
                f"{name}: within the stated error of a daily simulation",
                measured,
                f"{HONEST}",
                inside.min() >= HONEST,
            )
        )
    return rows


def _daily_losses(inputs: Desk, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """The largest first, each simulated apart on daily steps; and the standard error of their mean."""
    pnl = 0.0
    for number, note in enumerate(inputs.book.values()):
        axes = [*note.assets, *(f"vol:{asset}" for asset in note.assets)]
        # A hedge, ten places on, takes its note's draws.
        seed = number % 10 if any(name.startswith("hedge") for name in inputs.book) else number
        daily = partial(
            valuation, note, inputs.market, paths=_REFERENCE_PATHS, seed=seed, direct=True, aligned=True
        )
        now = daily()
        aged = daily(axes=axes, elapsed=ELAPSED).replicates(inputs.scenarios[axes].to_numpy()[rows])
        pnl = pnl + aged - now.replicates(now.today[None])
    return -np.sort(pnl.mean(axis=0)), pnl.mean(axis=1).std(ddof=1) / np.sqrt(len(pnl))


def parts(make: MakeDesk, release: float | None) -> dict[str, Callable[[], list[Row]]]:
    return {
        "default": partial(history_rows, make, release, 100, None, 60),
        "accuracy": partial(history_rows, make, release, 100, ACCURACY, 20),
        "thousand": partial(history_rows, make, release, 1000, ACCURACY, 120),
        "million": partial(million_rows, make),
        "hedges": partial(hedge_rows, make),
        "cluster": partial(cluster_rows, make),
        "honesty": partial(honesty_rows, make),
    }


def run(
    names: tuple[str, ...] = ("default", "accuracy"), make: MakeDesk = desk, checkout: Path | None = None
) -> list[Row]:
    release = in_release(checkout, _TIME_THE_RELEASE, _desk_book.__file__)[0] if checkout else None
    rows = [Row(f"the release, on {RELEASE_NOTES} notes", f"{release:.1f} s for each")] if release else []
    return rows + [row for name in names for row in parts(make, release)[name]()]


def main() -> None:
    known = list(parts(desk, None))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(known)}; by default the first two"
    )
    parser.add_argument(
        "--release", type=Path, metavar="DIR", help="a checkout of version 1.0.0, to time too"
    )
    parser.add_argument("--smiles", action="store_true", help="give every stock a skew")
    parser.add_argument("--issuer-calls", type=float, default=0.0, metavar="SHARE", help="of the notes")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(known):
        parser.error(f"no part {', '.join(unknown)}: choose from {', '.join(known)}")
    make = partial(desk, smiles=given.smiles, issuer_calls=given.issuer_calls)
    print(table(run(given.parts or known[:2], make, given.release)))


if __name__ == "__main__":
    main()
