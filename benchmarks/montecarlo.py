"""Monte Carlo on the paper's five-asset worst-of put, against QuantLib and TF Quant Finance with XLA."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import QuantLib as ql

import pricer
from benchmarks._harness import Row, Timing, main, ratio_row, timed
from market_data import simulate_scenarios
from pricer.model.tff import load_tff
from pricer.paper import paper_problem
from pricer.runtime.threads import thread_count
from products import BasketPut

EXACT = 21.719125  # one integral, as the assets are independent
PATHS = 2**16
GRID_PATHS = 100_000
NODES = [1 + (np.arange(16) + 0.5) / 16 * 252.544] * 5


def quantlib_price(paths: int) -> float:
    today, days = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, days))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
    assets = [ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(100)), rate, vol) for _ in range(5)]
    process = ql.StochasticProcessArray(assets, np.eye(5).tolist())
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


def run() -> list[Row]:
    put, market, _ = paper_problem()
    scenarios = simulate_scenarios(market, 1.0, 20_000)
    errors = abs(pricer.price(put, market).value - EXACT), abs(quantlib_price(PATHS) - EXACT)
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
        Row("its error against the exact price", f"{errors[0]:.2g}; QuantLib {errors[1]:.2g}"),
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
