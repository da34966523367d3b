import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import norm, qmc

from market_data import Market
from market_data.limits import MAX_ASSETS
from pricer.model import model_of
from pricer.model._sobol import fill_normals, scrambled
from pricer.model.draws import Sampling, Source
from pricer.model.polynomial import Polynomial, chebyshev_ticks
from pricer.model.timeline import Timeline, Window, even_closes


@pytest.mark.parametrize(("dimensions", "points"), [(1, 64), (3, 2**18), (MAX_ASSETS, 8192)])
def test_the_points_are_scipys(dimensions, points):
    theirs = qmc.Sobol(dimensions, bits=30, rng=np.random.default_rng(np.random.SeedSequence(5))).random(
        points
    )
    numbers = scrambled(dimensions, points, np.random.SeedSequence(5).spawn(1)[0])
    first = points // 128 * 64
    normals = np.empty(((points - first) // 64, dimensions, 64), dtype=np.float32)
    fill_normals(numbers, first, normals)
    ours = normals.transpose(0, 2, 1).reshape(-1, dimensions)
    np.testing.assert_allclose(ours, ndtri(theirs[first:] + 2.0**-31), rtol=2e-6, atol=1e-6)


def test_a_model_alone_gives_lognormal_levels_and_the_lows_of_daily_closes():
    market = Market({"A": 100, "B": 50}, {"A": 0.2, "B": 0.4}, 0.6, rate=0.05)
    dates = np.array([0.5, 2.0])
    timeline = Timeline.build(dates, [Window(0.0, 2.0, True)], even_closes(dates, 2), np.zeros(0))
    assert len(timeline.closes.times) == 504
    assert timeline.steps < 2 * 52
    walk = model_of(market).walk(timeline, np.array([[100.0, 50.0]]), np.zeros((1, 2)))
    source = Source(market.correlation.to_numpy(), timeline, Sampling.checked(2**17, 0, "sobol"))
    logs = np.concatenate([walk(finish()) for finish in source.chunks()]).astype(float)
    _, last, low = logs[:, :, :, 0].transpose(1, 2, 0, 3).reshape(3, 2, -1)
    np.testing.assert_allclose(np.exp(last).mean(axis=1), np.exp(0.1), rtol=5e-4)
    np.testing.assert_allclose(np.cov(last), [[0.08, 0.096], [0.096, 0.32]], rtol=3e-3)

    rng, level, lowest = np.random.default_rng(0), np.zeros((2, 40_000)), np.inf
    vols = np.array([[0.2], [0.4]])
    for _ in range(504):
        level += [[1, 0], [0.6, 0.8]] @ rng.normal(size=level.shape) * vols / 252**0.5 + (
            0.05 - vols**2 / 2
        ) / 252
        lowest = np.minimum(lowest, level)
    # Spitzer's identity: the mean of a random walk's lowest point is the sum of E[min(S_k, 0)] / k.
    steps = np.arange(1, 505) / 252
    means, deviations = (0.05 - vols**2 / 2) * steps, vols * np.sqrt(steps)
    below = means * norm.cdf(-means / deviations) - deviations * norm.pdf(means / deviations)
    np.testing.assert_allclose(
        np.minimum(low, 0).mean(axis=1), (below / np.arange(1, 505)).sum(axis=1), rtol=2e-3
    )
    assert np.corrcoef(low)[0, 1] == pytest.approx(np.corrcoef(lowest)[0, 1], abs=0.012)


def test_a_triangle_of_nodes_gives_every_polynomial_of_its_degree():
    def cubic(x, y):
        return 1 + x**3 - 2 * x * y**2 + x**2 * y + y

    polynomial = Polynomial([chebyshev_ticks(4), chebyshev_ticks(3)])
    points = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    assert len(polynomial.nodes) == 9
    np.testing.assert_allclose(polynomial.weights(points) @ cubic(*polynomial.nodes.T), cubic(*points.T))
