"""Published figures are from Miyamoto and Ueda, section III."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import pricer
import reports
from market_data import InputError, simulate_scenarios
from pricer.paper import _experiments, exact_price, paper_problem


@pytest.fixture(scope="module")
def results():
    effort = _experiments.Effort(2**12, 500, block_sweeps=5, shot_counts=(10**4, 10**9, 10**15), seeds=3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_experiments, "QUICK", effort)
        return pricer.run_paper(quick=True)


def test_the_integral_gives_the_known_price_and_black_scholes():
    assert exact_price(np.full((1, 5), 100.0))[0] == pytest.approx(21.719125, abs=1e-6)
    spots = np.array([1.0, 40.0, 100.0, 250.0])
    above = np.log(spots / 100) / 0.2 + 0.1
    puts = 100 * norm.cdf(0.2 - above) - spots * norm.cdf(-above)
    np.testing.assert_allclose(exact_price(spots[:, None]), puts, atol=1e-7)


def test_the_papers_settings_give_its_parameter_count_and_no_more_than_its_error():
    product, market, settings = paper_problem()
    surface = pricer.compress(product, market, **settings)
    scenarios = simulate_scenarios(market, horizon=1.0, n=10_000, seed=2024).to_numpy()
    np.testing.assert_allclose(surface.bounds, [(1, 253.544)] * 5, atol=1e-3)
    assert surface.dof == surface.circuit.dof == 12_544
    assert len(surface.circuit.fidelity) == 5
    assert np.abs(surface(scenarios) - exact_price(scenarios)).max() <= 0.5086


def test_the_differences_are_within_the_papers(results):
    table = results.differences.dropna()
    assert table["paper's largest"].to_dict() == {"TN - MC": 0.5086, "COS - MC": 0.5102, "TN - COS": 0.3164}
    assert (table["largest"] < table["paper's largest"]).all()
    assert 0 < results.differences.loc["MC - exact", "largest"] < 0.05


def test_block_circuits_have_the_papers_sizes_and_their_error_falls(results):
    blocks = results.sizes.query("kind == 'blocks'")
    assert blocks["parameters"].tolist() == [148, 552, 2_064, 7_712, 28_736]
    assert (blocks[["diagonal", "random points"]].diff().dropna() < 0).all(axis=None)


def test_a_block_circuit_beats_every_series_of_no_more_parameters(results):
    series = results.sizes.query("kind == 'series'")
    assert series["parameters"].tolist() == [degree**5 for degree in range(3, 11)]
    for block in results.sizes.query("kind == 'blocks' and size > 2").itertuples():
        assert block.diagonal < series.query(f"parameters <= {block.parameters}")["diagonal"].min()


def test_power_laws_are_fitted_to_the_papers_blocks():
    parameters = np.array([148, 552, 2_064, 7_712, 28_736])
    sizes = pd.DataFrame({"kind": "blocks", "size": range(2, 7), "parameters": parameters})
    sizes["diagonal"] = np.where(sizes["size"] < 4, 1.0, np.exp(3) / parameters)
    sizes["random points"] = np.exp(5) / parameters**2
    np.testing.assert_allclose(_experiments.power_laws(sizes)[["ln a", "b"]], [[3, -1], [5, -2]])


def test_the_median_error_falls_with_shots(results):
    assert (results.shots[["median TN - MC", "median TN - COS"]].diff().dropna() < 0).all(axis=None)
    assert set(results.shots["circuits"]) == {5 * 4 * 256**2 + 1}


def test_the_shots_needed_are_those_from_which_the_error_stays_low(results):
    shots = pd.DataFrame({"median TN - MC": [3, 0.4, 0.6, 0.5, 0.3]}, index=[10, 100, 1000, 10**4, 10**5])
    assert replace(results, shots=shots).shots_needed() == 10**4
    assert replace(results, shots=shots).shots_needed(0.1) is None


def test_the_report_puts_the_papers_figures_beside_ours(results, tmp_path):
    page = reports.paper_report(results, tmp_path).read_text()
    ours = f"{results.differences.loc['TN - MC', 'largest']:.4f}"
    for text in (ours, "0.5086", "0.5102", "0.3164", "12,544", "28,736", "8.750", "1e15 shots", "--quick"):
        assert text in page
    assert page.count("data:image/png") == len(list(tmp_path.glob("*.png"))) == 6
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "sizes.csv"), results.sizes)


def test_the_report_says_when_no_count_of_shots_is_enough(results, tmp_path):
    page = reports.paper_report(replace(results, shots=results.shots.iloc[:2]), tmp_path).read_text()
    assert "<b>no count tried</b>, up to 1e9 shots" in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correlation": -0.5}, "eigenvalue"),
        ({"correlation": "high"}, "one number"),
        ({"engine": "x"}, "engine"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        pricer.run_paper(**options)
