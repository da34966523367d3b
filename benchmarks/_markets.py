"""Made-up markets for the benchmarks."""

import numpy as np

from market_data import Market


def factor_market(assets: int, seed: int = 0) -> Market:
    """Spots of 100, vols from 18% to 35%, and a correlation from a market factor and two weaker ones."""
    random = np.random.default_rng(seed)
    loadings = np.column_stack([random.uniform(0.5, 0.75, assets), random.uniform(-0.35, 0.35, (assets, 2))])
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1.0)
    names = [f"S{number:02}" for number in range(assets)]
    vols = random.permutation(np.linspace(0.18, 0.35, assets))
    return Market(dict.fromkeys(names, 100.0), dict(zip(names, vols, strict=True)), correlation, rate=0.02)


def skewed_vols(vol: float, years: np.ndarray, moneyness: np.ndarray) -> np.ndarray:
    """`[expiry, strike]`: an equity skew with this vol at the money, by Gatheral and Jacquier's SSVI."""
    variances, rho = vol**2 * years[:, None], -0.6
    lean = 0.7 * np.log(moneyness) / np.sqrt(variances * (1 + variances))
    return vol * np.sqrt((1 + rho * lean + np.sqrt((lean + rho) ** 2 + 1 - rho**2)) / 2)
