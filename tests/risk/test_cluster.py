import os
import signal
import socket
import threading

import numpy as np
import pytest

from market_data import InputError, Smile
from pricer.risk import _cluster, _ledger, _workers, open_client, revalue
from pricer.runtime.progress import watch_progress
from pricer.runtime.threads import thread_count
from products import CustomPayoff, Put, WorstOfPut
from tests.risk.books import BOOK, MARKET, PUT, ten_days

MIXED = BOOK | {
    "custom": CustomPayoff(
        assets=["B"], observations=[1.0], payoff=lambda x: np.log(x[:, -1, 0]), notional=1e3
    ),
    "matured": WorstOfPut(assets=["A", "B"], strike=90, maturity=0.0),
    "stray": WorstOfPut(assets=["A", "B"], strike=90, maturity=np.datetime64("2030-01-01")),
}
SCENARIOS = ten_days(20_000)


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client():
    with open_client(workers=2) as client:
        yield client


@pytest.fixture(scope="module")
def local():
    return revalue(MIXED, MARKET, SCENARIOS, method="surface")


def assert_same(run, local):
    assert run.failures == local.failures
    assert run.trades["method"].tolist() == ["surface"] * 4 + ["mc", "failed"]
    np.testing.assert_allclose(run.without_failures().pnl, local.without_failures().pnl, rtol=0, atol=1e-7)
    np.testing.assert_allclose(run.trades["error"], local.trades["error"], rtol=0, atol=1e-7)


def test_a_local_cluster_listens_on_loopback_only(client):
    addresses = [client.scheduler.address, *client.nthreads()]
    assert all(address.startswith("tcp://127.0.0.1:") for address in addresses)
    assert client.cluster.scheduler.http_server.address == "127.0.0.1"


def test_a_task_starts_no_threads_of_its_own(client):
    for where in (client, None):
        assert dict(_workers.run_tasks(enumerate([thread_count] * 2), where)) == {0: 1, 1: 1}


def test_a_cluster_gives_the_local_numbers_and_fills_the_clients_cache(client, local, tmp_path):
    with open_client(scheduler=client.scheduler.address) as second:
        assert_same(revalue(MIXED, MARKET, SCENARIOS, method="surface", client=second, cache=tmp_path), local)
    assert len(list(tmp_path.iterdir())) == len(BOOK)


def test_killing_a_worker_during_the_run_changes_nothing(client, local, monkeypatch):
    monkeypatch.setattr(_ledger, "CHUNK_ROWS", 500)
    victims = [min(client.run(os.getpid).values())]
    assert os.getpid() not in victims

    def kill(task, done, total):
        if task == "Revaluing" and victims:
            assert done < total / 10
            os.kill(victims.pop(), signal.SIGKILL)

    with watch_progress(kill):
        assert_same(revalue(MIXED, MARKET, SCENARIOS, method="surface", client=client), local)
    assert not victims


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound, so the port is this test's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=address), open_client(scheduler=address):
            pass


def test_no_workers_are_refused():
    with pytest.raises(InputError, match="workers"), open_client(workers=0):
        pass


def test_a_payoff_that_cannot_be_sent_fails_alone(client):
    lock = threading.Lock()

    def payoff(levels):
        with lock:
            return levels[:, -1, 0]

    book = {"put": PUT, "locked": CustomPayoff(assets=["A"], observations=[1.0], payoff=payoff)}
    run = revalue(book, MARKET, ten_days(10), client=client)
    assert list(run.failures) == ["locked"]
    assert "cannot be sent" in run.failures["locked"]


def test_smiles_factors_and_refining_give_the_local_numbers(client):
    smile = Smile(expiries=[1.0], strikes=[70, 85, 100, 115], vols=[[0.28, 0.24, 0.21, 0.19]])
    market = MARKET.replace(vols={"A": smile, "B": 0.3, "C": 0.25})
    scenarios = ten_days(100).assign(rate=np.linspace(-0.01, 0.01, 100))
    book = {"worst": BOOK["worst"], "hedge": Put(assets=["A"], strike=90, maturity=1.0, notional=300)}
    local, spread = (
        revalue(book, market, scenarios, accuracy=0.01, client=where) for where in (None, client)
    )
    assert local.trades["model"].tolist() == ["local vol", "Black"] and local.trades["paths"].max() > 1024
    assert spread.trades.equals(local.trades) and spread.summary().equals(local.summary())
    assert spread.evidence.worst.equals(local.evidence.worst)
