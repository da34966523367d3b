"""Monte Carlo on the paper's five-asset worst-of put, against QuantLib and TF Quant Finance with XLA."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import QuantLib as ql

import pricer
from benchmarks._harness import Row, Timing, main, ratio_row, timed
from benchmarks._markets import factor_market
from market_data import Market, simulate_scenarios
from pricer.model.tff import load_tff
from pricer.paper import paper_problem
from pricer.runtime.threads import thread_count
from products import BasketPut, WorstOfPut

PAPER_MARKET = paper_problem()[1]
PATHS = 2**16
GRID_PATHS = 100_000
NODES = [1 + (np.arange(16) + 0.5) / 16 * 252.544] * 5


def quantlib_price(paths: int, market: Market = PAPER_MARKET) -> float:
    today, days = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, market.rate, days))
    assets = [
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(market.spots[asset])),
            rate,
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days)),
        )
        for asset, vol in market.vols.items()
    ]
    process = ql.StochasticProcessArray(assets, market.correlation.to_numpy().tolist())
    payoff = ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 100))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.MCLDEuropeanBasketEngine(process, timeSteps=1, requiredSamples=paths, seed=1))
    return option.NPV()


def quantlib_per_price(paths: int) -> Timing:
    """The engine has one thread, so many prices get one process per core."""
    count = 8 * thread_count()
    with ProcessPoolExecutor(thread_count(), get_context("spawn")) as pool:
        return timed(lambda: list(pool.map(quantlib_price, [paths] * count))).per(count)


def tff_prices(points: np.ndarray) -> Callable[[], np.ndarray]:
    """Shared float32 paths and one fused reduction: the library's quickest use for many spots."""
    tff = load_tff()
    import tensorflow as tf

    process = tff.models.MultivariateGeometricBrownianMotion(
        5, np.zeros(5), np.full(5, 0.2), dtype=tf.float32
    )
    sobol = tff.math.random.RandomType.SOBOL
    paths = process.sample_paths([1.0], np.ones(5), num_samples=GRID_PATHS, random_type=sobol)
    growth = tf.unstack(paths[:, 0], axis=1)

    @tf.function(jit_compile=True)
    def prices(spots: tf.Tensor) -> tf.Tensor:
        worst = spots[:, :1] * growth[0]
        for asset in range(1, 5):
            worst = tf.minimum(worst, spots[:, asset : asset + 1] * growth[asset])
        return tf.reduce_mean(tf.nn.relu(100 - worst), axis=1)

    batches = np.split(points.astype(np.float32), len(points) // 256)
    return lambda: np.concatenate([prices(batch).numpy() for batch in batches])


def error_row(kind: str, correlated: bool) -> Row:
    """Against 256 times the paths, on other draws."""
    errors = []
    for seed in range(20):
        market = factor_market(5, seed)
        spots = dict(zip(market.assets, np.random.default_rng(seed).uniform(85, 115, 5), strict=True))
        market = market.replace(spots=spots, correlation=market.correlation if correlated else 0.0)
        put = WorstOfPut(assets=market.assets, strike=100, maturity=1)
        exact, ours = (
            pricer.price(put, market, paths=256 * PATHS, seed=100 + seed),
            pricer.price(put, market, seed=seed),
        )
        errors.append([ours.value - exact.value, ours.stderr, quantlib_price(PATHS, market) - exact.value])
    actual, stated, theirs = np.sqrt(np.mean(np.square(errors), axis=0))
    measured = f"{actual:.2g}, stated as {stated:.2g}; QuantLib {theirs:.2g}"
    return Row(f"its rms error over 20 markets: {kind}", measured, "at most QuantLib's", actual <= theirs)


def run() -> list[Row]:
    put, market, _ = paper_problem()
    scenarios = simulate_scenarios(market, 1.0, 20_000)
    one, quantlib_one = timed(lambda: pricer.price(put, market), 15), timed(lambda: quantlib_price(PATHS), 15)
    scattered = timed(lambda: pricer.price_at(put, market, scenarios)).per(len(scenarios))
    quantlib_many = quantlib_per_price(PATHS)
    grid = timed(lambda: pricer.price_grid(put, market, NODES, paths=GRID_PATHS)).per(16**5)
    basket = BasketPut(assets=put.assets, strike=100, maturity=1)
    by_blocks = timed(lambda: pricer.price_grid(basket, market, NODES, paths=GRID_PATHS), 3).per(16**5)
    quantlib_grid = quantlib_per_price(GRID_PATHS)

    sample = np.random.default_rng(0).choice(NODES[0], (4096, 5))
    on_tff = tff_prices(sample)
    difference = np.abs(on_tff() - pricer.price_at(put, market, sample).value).max()
    return [
        ratio_row("one price, 2^16 paths, set-up included", one, "QuantLib", quantlib_one, 3),
        error_row("independent assets, as in the paper", correlated=False),
        error_row("correlated assets", correlated=True),
        ratio_row("20,000 scattered points, per price", scattered, "QuantLib", quantlib_many, 2500),
        ratio_row("the 16^5 grid at 1e5 paths, per price", grid, "QuantLib", quantlib_grid, 30_000),
        ratio_row(
            "the same; the peer prices 4,096 of the points",
            grid,
            "TF Quant Finance",
            timed(on_tff).per(4096),
            50,
        ),
        Row("the same grid for a basket put, by the block kernel", f"{by_blocks} a price"),
        Row("largest difference from TF Quant Finance's prices", f"{difference:.2g}"),
    ]


if __name__ == "__main__":
    main(run)
