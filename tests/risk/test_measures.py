import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skfolio.measures import cvar

from market_data import DataWarning, InputError, Market
from pricer.risk import Evidence, measures, revalue
from pricer.risk._evidence import comparison
from products import BasketCall
from tests.risk.books import BOOK, GEOMETRIC, MARKET, PUT, black_put, exact_geometric, exact_put, ten_days


@pytest.fixture(scope="module")
def run():
    return revalue(BOOK, MARKET, ten_days(2003), method="surface")


def test_var_and_es_of_losses_from_1_to_1000():
    share = BasketCall(assets=["A"], strike=0.0, maturity=0.0)
    spots = np.random.default_rng(0).permutation(np.arange(1000.0, 2000.0))
    run = revalue({"share": share}, Market({"A": 2000}, {"A": 0.2}), pd.DataFrame({"A": spots}))
    assert run.var(0.99) == 991
    assert run.es(0.99) == pytest.approx(995.5)
    assert run.var(0.9975) == 998
    assert run.es(0.9975) == pytest.approx((1000 + 999 + 998 / 2) / 2.5)
    assert run.worst(2).to_numpy().tolist() == [[-1000, -0.5], [-999, pytest.approx(-0.4995)]]
    with pytest.warns(DataWarning, match="too few"):
        assert run.var(0.9999) == 1000


@pytest.mark.parametrize("level", [0.5, 0.95, 0.975, 0.9991])
def test_es_is_skfolios_cvar_and_contributions_sum_to_it(run, level):
    assert run.es(level) == pytest.approx(cvar(run.pnl.to_numpy(), level), rel=1e-12)
    assert run.var(level) == -np.quantile(run.pnl, 1 - level, method="inverted_cdf")
    assert run.contributions(level).sum() == pytest.approx(run.es(level), rel=1e-10)


def test_a_contribution_is_the_trades_exact_mean_loss_in_the_books_tail():
    scenarios = ten_days(1000)
    run = revalue({"put": PUT, "geometric": GEOMETRIC}, MARKET, scenarios, atol=5)
    tail = scenarios.loc[run.pnl.nsmallest(50).index]
    expected = [
        exact_put(100) - exact_put(tail["A"]).mean(),
        exact_geometric(100, 80) - exact_geometric(tail["A"], tail["B"]).mean(),
    ]
    np.testing.assert_allclose(run.contributions(0.95), expected, atol=5)


def test_changing_the_scenarios_afterwards_does_not_change_the_run():
    scenarios = ten_days(200)
    run = revalue({"put": PUT}, MARKET, scenarios)
    scenarios.iloc[:, :] = 50.0
    assert run.contributions().sum() == pytest.approx(run.es())


def test_intervals_cover_the_true_measures_as_often_as_they_say():
    losses = -np.sort(np.random.default_rng(0).normal(size=(600, 4000)))
    true_var = stats.norm.ppf(0.975)
    true_es = stats.norm.pdf(true_var) / 0.025
    for interval, truth in ((measures.var_interval, true_var), (measures.es_interval, true_es)):
        low, high = np.transpose([interval(sample, 0.975, 0.95) for sample in losses])
        assert 0.92 < np.mean((low <= truth) & (truth <= high)) < 0.98


def test_an_interval_that_the_scenarios_cannot_bound_is_infinite():
    losses = np.arange(250.0)[::-1]
    assert measures.var_interval(losses, 0.99, 0.95)[1] == np.inf  # none beyond has a chance of 8%
    assert measures.es_interval(losses, 0.99, 0.95) == (-np.inf, np.inf)


@pytest.mark.parametrize("level", [99, 1, 0, np.nan, "0.99"])
def test_a_level_that_is_no_probability_is_refused(run, level):
    with pytest.raises(InputError, match="level"):
        run.var(level)


def test_book_greeks_and_ladders_match_black_scholes():
    run = revalue({"one": PUT, "two": PUT}, MARKET, ten_days(5), atol=5, elapsed=0.1)
    d1 = (0.03 + 0.02) / 0.2
    expected = 2000 * np.array([-stats.norm.cdf(-d1), stats.norm.pdf(d1) / 20, 100 * stats.norm.pdf(d1)])
    np.testing.assert_allclose(run.greeks().loc["A", ["delta", "gamma", "vega"]], expected, rtol=0.02)
    ladders = run.ladders()
    assert set(ladders["factor"]) == {"*", "vol:*", "A", "rate"}
    for factor, shock, pnl in ladders.itertuples(index=False):
        shocked = exact_put(100, 0.2 + shock) if factor == "vol:*" else exact_put(100 * (1 + shock))
        if factor == "rate":
            shocked = 1000 * black_put(100 * np.exp(0.03 + shock), 100, 0.04, np.exp(-0.03 - shock))
        assert pnl == pytest.approx(2 * (shocked - exact_put(100)), abs=10)


def test_ladders_name_a_shift_that_makes_a_vol_negative():
    run = revalue({"put": PUT}, Market({"A": 100}, {"A": 0.07}), ten_days(5))
    with pytest.warns(DataWarning, match=r"no P&L for vol:\* -0.1, .*trade put.*negative"):
        vols = run.ladders().query("factor == 'vol:*'")
    assert vols["shock"].min() == -0.1
    assert vols.dropna()["shock"].min() == -0.05


def test_evidence_revalues_the_worst_and_a_sample_on_other_paths():
    scenarios = ten_days(1000)
    run = revalue({"g": GEOMETRIC}, MARKET, scenarios, atol=20, method="mc")
    evidence = run.evidence
    assert evidence.worst.index.equals(run.pnl.nsmallest(25).index)
    assert evidence.sample.index.nunique() == 250
    exact = exact_geometric(scenarios["A"], scenarios["B"]) - exact_geometric(100, 80)
    for table in (evidence.worst, evidence.sample):
        np.testing.assert_array_equal(table["pnl"], run.pnl[table.index])
        np.testing.assert_allclose(table["full_revaluation"], exact[table.index], atol=20)
    assert 0 < evidence.max_difference <= 20
    assert evidence.zone == "green"


def evidence_of(pnl, reference):
    table = comparison(np.asarray(pnl, float), np.asarray(reference, float), pd.RangeIndex(len(pnl)))
    return Evidence(table, table)


@pytest.mark.parametrize(("shift", "zone"), [(8, "green"), (9, "amber"), (12, "amber"), (13, "red")])
def test_the_distances_zones_leave_both_thresholds_in_amber(shift, zone):
    evidence = evidence_of(np.arange(100), np.arange(100) + shift)
    assert evidence.ks_distance == shift / 100
    assert evidence.tests["zone"].tolist() == ["green", zone]
    assert evidence.zone == zone


@pytest.mark.parametrize(
    ("reversed_count", "zone"), [(46, "green"), (47, "amber"), (53, "amber"), (54, "red")]
)
def test_spearmans_zones(reversed_count, zone):
    m = reversed_count
    evidence = evidence_of(np.arange(100), np.r_[np.arange(m)[::-1], np.arange(m, 100)])
    assert evidence.spearman == pytest.approx(1 - 2 * (m**3 - m) / (100**3 - 100))
    assert evidence.zone == zone


def test_the_distance_is_scipys_with_ties():
    pair = np.random.default_rng(0).integers(0, 12, (2, 250))
    assert evidence_of(*pair).ks_distance == pytest.approx(stats.ks_2samp(*pair).statistic)


def test_a_small_or_constant_sample_has_no_zone():
    assert evidence_of([1, 2, 3], [1.1, 2.1, 3.1]).zone == "none"
    assert evidence_of(np.zeros(250), np.zeros(250)).zone == "none"
