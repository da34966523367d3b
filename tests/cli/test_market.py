import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from market_data import read_market
from pricer_cli import main
from tests.market_data.chains import AS_OF, cboe_file, forward, quotes, vol, yfinance_file


@pytest.fixture
def pricer(tmp_path, monkeypatch, capsys):
    """Runs the command beside closes, a smile and a chain: its status and errors."""
    monkeypatch.chdir(tmp_path)
    logs = np.random.default_rng(0).normal(0, 0.01, (60, 3)).cumsum(axis=0)
    days = pd.bdate_range(end="2026-01-19", periods=60, name="Date")
    pd.DataFrame(100 * np.exp(logs - logs[-2]), days, ["A", "B", "C"]).to_csv("closes.csv")
    Path("smile.csv").write_text(",80%,100%,120%\n1Y,25,21,19")
    Path("cboe.csv").write_text(cboe_file(quotes()))
    Path("calls.csv").write_text(yfinance_file(quotes()[::2]))
    Path("puts.csv").write_text(yfinance_file(quotes()[1::2]))
    return lambda line: (main(line.split()), capsys.readouterr().err)


def test_smiles_and_chains_replace_realised_vols(pricer):
    status, errors = pricer(
        f"market closes.csv --rate 4% --as-of {AS_OF} --without C --smile A=smile.csv "
        "--chain B=calls.csv --chain B=puts.csv"
    )
    market = read_market("market.toml")
    assert (status, market.assets, market.as_of) == (0, ("A", "B"), AS_OF) and "6 with a zero bid" in errors
    assert market.implied_vol("A", 1, 80) == pytest.approx(0.25, abs=1e-3)
    assert market.implied_vol("B", 1, 80) == pytest.approx(vol(1, 80), abs=1e-3)
    assert market.forward("B", 1) == pytest.approx(forward(1), rel=1e-5)


def test_a_chain_that_states_its_spot_needs_no_history(pricer):
    assert pricer("market --chain X=cboe.csv --rate 4%")[0] == 0
    assert pricer("market --market market.toml --smile X=smile.csv --out new.toml")[0] == 0
    market = read_market("new.toml")
    assert (market.spots, market.as_of) == ({"X": 100}, AS_OF)  # saved on the Saturday
    assert market.forward("X", 1) == pytest.approx(forward(1), rel=1e-5)
    assert market.vols["X"].vols.tolist() == [[0.25, 0.21, 0.19]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a history"),
        ("--chain X=calls.csv", "give a history"),
        ("closes.csv --smile smile.csv", "--smile AAA=file.csv"),
        ("closes.csv --smile a=smile.csv", "Did you mean 'A'"),
        ("closes.csv --american A", "no --chain"),
        ("closes.csv --without c", "Did you mean 'C'"),
        ("closes.csv --smile A=smile.csv --chain A=cboe.csv", "one --smile"),
        ("closes.csv --smile A=smile.csv --out smile.csv", "is an input"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(pricer, line, message):
    status, errors = pricer(f"market {line}")
    assert status == 2 and message in errors and not Path("market.toml").exists()


def test_a_risk_run_takes_histories_of_vols_and_exchange_rates(pricer, capsys):
    Path("m.toml").write_text(
        'currency = "EUR"\nrate = 0\n[assets.A]\nspot = 100\nvol = 0.2\ncurrency = "USD"\n'
        "[foreign.USD]\nfx = 0.9\nrate = 0\nvol = 0.1"
    )
    Path("book.csv").write_text("id,type,assets,notional\nshare,stock,A,1000")
    closes = pd.read_csv("closes.csv", index_col=0)
    pd.DataFrame({"USD": 90 / closes["A"]}).to_csv("fx.csv")  # cancels each move of the share
    pd.DataFrame({"A": closes["B"] / 5}).to_csv("vols.csv")
    line = "risk book.csv --market m.toml --history closes.csv --out report --format csv"
    assert main(f"{line} --fx-history fx.csv --vol-history vols.csv --filtered".split()) == 0
    output, errors = capsys.readouterr()
    figures = pd.read_csv(io.StringIO(output), index_col=0).iloc[:, 0]
    assert figures.filter(like="VaR").abs().max() < 1e-2 and "filtered historical" in errors
    assert (
        "applies only with --history"
        in pricer("risk book.csv --market m.toml --simulate 9 --out r --filtered")[1]
    )
