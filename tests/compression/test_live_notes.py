"""Seasoned notes, aged through an observation, with vols that move. The reference takes no short cut."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from market_data import Market, simulate_scenarios
from pricer import compress, load_surface
from pricer.compression import compare, fingerprint
from pricer.montecarlo import valuation
from pricer.surface import parts_of
from products import Autocallable

TODAY, ELAPSED = dt.date(2025, 3, 3), 14 / 365
MARKET = Market({"A": 96, "B": 72}, {"A": 0.3, "B": 0.4}, 0.5, rate=0.03, as_of=TODAY)


def live_note(days_to_next=7, **terms):
    return Autocallable(
        assets=["A", "B"],
        initial_levels=[100, 80],
        notional=-100,
        observations=[TODAY + dt.timedelta(days_to_next + 91 * quarter) for quarter in range(4)],
        **{"autocall_levels": 1.0, "coupon": 0.03, "coupon_barrier": 0.85, "memory": True, "knock_in": 0.8}
        | terms,
    )


def with_vols(market, count, seed):
    moves = simulate_scenarios(market, 10 / 252, count, seed)
    rng = np.random.default_rng(seed)
    for name, spot in market.spots.items():
        moves[f"vol:{name}"] = (-0.4 * np.log(moves[name] / spot) + rng.normal(0, 0.01, count)).clip(
            -0.04, 0.12
        )
    return moves


def direct(note, market, scenarios, paths=2**13):
    function = valuation(
        note, market, axes=list(scenarios), elapsed=ELAPSED, direct=True, paths=paths, seed=9
    )
    return function.estimate(scenarios.to_numpy())


@pytest.mark.parametrize(
    ("note", "patches"),
    [(live_note(monitoring="daily", knocked_in=False), 4), (live_note(), 3), (live_note(20), 1)],
    ids=["daily barrier", "observation inside", "observation just after"],
)
def test_the_stated_error_holds_on_every_side_of_the_jumps(note, patches, tmp_path):
    compress(note, MARKET, scenarios=with_vols(MARKET, 5000, 0), elapsed=ELAPSED, atol=0.5).save(
        tmp_path / "s"
    )
    surface = load_surface(tmp_path / "s")
    assert len(parts_of(surface).patches) == patches
    edges = [[104, level * 80 * side, 0.02, 0.03] for level in (1, 0.85, 0.8) for side in (0.9999, 1.0)]
    fresh = pd.concat([with_vols(MARKET, 60, 1), pd.DataFrame(edges, columns=surface.axes)])
    expected = direct(note, MARKET, fresh)
    assert (
        np.abs(surface(fresh) - expected.value) - 3 * expected.stderr
    ).max() <= surface.validation.max_error
    assert surface.validation.max_error <= 0.5


def test_the_paths_suit_the_part_that_lives_on_though_most_scenarios_are_called():
    note, market = live_note(), MARKET.under({"A": 115, "B": 92})
    scenarios = with_vols(market, 2000, 0)
    surface = compress(note, market, scenarios=scenarios, elapsed=ELAPSED, atol=0.4, budget=1.5)
    living = scenarios[scenarios["B"] < 80][:30]
    assert 0 < (scenarios["B"] < 80).mean() < 0.1
    expected = direct(note, market, living)
    assert (np.abs(surface(living) - expected.value) - 3 * expected.stderr).max() <= 0.4
    assert surface.dof < 500  # it does not chase the roughness of too few paths


def test_a_dealt_point_has_the_value_of_its_own_scramble():
    points = with_vols(MARKET, 50, 2).assign(rate=np.linspace(-0.01, 0.02, 50))
    box = points.min().to_numpy(), points.max().to_numpy()
    note = live_note(monitoring="daily", knocked_in=False)
    function = valuation(note, MARKET, axes=list(points), box=box, elapsed=ELAPSED, paths=2048, scrambles=8)
    for count in (50, 3):
        rows = np.arange(count)
        expected = function.replicates(points.to_numpy()[rows])[rows % 8, rows]
        np.testing.assert_allclose(function.dealt(points.to_numpy()[rows]), expected, rtol=1e-6)


def test_spots_enter_the_fingerprint_only_where_they_have_decided_something():
    def prints(note, elapsed):
        return {fingerprint(note, MARKET.under({"B": spot}), elapsed=elapsed) for spot in (72, 60)}

    assert len(prints(live_note(7), ELAPSED)) == len(prints(live_note(0), 0.0)) == 1
    assert len(prints(live_note(0), ELAPSED)) == 2  # today's coupon is paid at 72, and missed at 60
    assert len(prints(live_note(7, monitoring="daily", knocked_in=False), ELAPSED)) == 2


def test_a_surface_is_not_reported_in_a_market_that_decided_otherwise():
    note = live_note(0)
    surface = compress(note, MARKET, horizon=0.04, elapsed=ELAPSED, degree=4, rank=2, paths=256)
    with pytest.raises(ValueError, match="decided an observation or a barrier otherwise"):
        compare(surface, note, MARKET.under({"B": 60}))
