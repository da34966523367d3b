"""A desk's book with a smile on every stock, beside the same book under flat vols.

`python -m benchmarks.desk_smiles 40` runs that many notes.
"""

import sys
import warnings
from functools import partial

import pricer
from benchmarks._desk_book import ELAPSED, desk
from benchmarks._harness import Row, main, timed


def run(notes: int = 100) -> list[Row]:
    book, flat, scenarios = desk(notes)
    by_strike = desk(notes, smiles=True).market
    floating = {name: smile.by_moneyness(flat.spots[name]) for name, smile in by_strike.vols.items()}
    seconds = []
    for market in (flat, flat.replace(vols=floating), by_strike):
        revalue = partial(pricer.revalue, market=market, elapsed=ELAPSED)
        with warnings.catch_warnings(action="ignore"):
            revalue(
                dict(list(book.items())[:3]), scenarios=scenarios.iloc[:100], accuracy=0.2
            )  # loads kernels
            seconds.append(
                timed(partial(revalue, book, scenarios=scenarios, accuracy=0.01), 1, warm_up=False)
            )
    rows = []
    for rule, timing, most in zip(("moneyness", "strike"), seconds[1:], (2, 4), strict=True):
        ratio = timing.median / seconds[0].median
        measured = f"**{ratio:.1f} times as long**: {timing}; flat vols {seconds[0]}"
        rows.append(
            Row(
                f"{notes} notes, 500 scenarios, `accuracy=0.01`, sticky {rule}",
                measured,
                f"{most} times",
                ratio <= most,
            )
        )
    return rows


if __name__ == "__main__":
    main(partial(run, *map(int, sys.argv[1:])))
