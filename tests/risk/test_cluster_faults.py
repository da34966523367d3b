"""Clusters of this test's own processes, on loopback, that lack our package or die during a run."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import pricer
from pricer.risk import _cluster, open_client, revalue
from pricer.runtime.progress import watch_progress
from tests.risk.books import BOOK, MARKET, PUT, ten_days

pytestmark = pytest.mark.slow

ROOT = Path(pricer.__file__).parents[1]
WITHOUT_US = "sys.modules.update(dict.fromkeys(['pricer', 'products', 'market_data']))"
SCHEDULER = """
from distributed import Scheduler
node = lambda: Scheduler(host='127.0.0.1', port=0, dashboard_address='127.0.0.1:0', scheduler_file='address')
"""
WORKER = """
from distributed import Worker
node = lambda: Worker(scheduler_file='address', host='127.0.0.1', nthreads=1, dashboard_address='127.0.0.1:0')
"""
SERVE = """
async def serve():
    async with node() as running:
        await running.finished()
asyncio.run(serve())
"""


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Starts a scheduler that cannot import us, and a worker that first runs the line given."""
    monkeypatch.setattr(_cluster, "SILENCE_SECONDS", 3.0)
    with ExitStack() as stack:

        def process(prelude, node):
            program = f"import asyncio, sys\n{prelude}{node}{SERVE}"
            command = [sys.executable, "-c", program]
            started = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))
            stack.callback(started.kill)
            return started

        def start(prelude=f"sys.path.insert(0, {str(ROOT)!r})"):
            processes = {"scheduler": process(WITHOUT_US, SCHEDULER), "worker": process(prelude, WORKER)}
            file = tmp_path / "address"
            while not (file.exists() and file.read_text().strip().endswith("}")):
                assert processes["scheduler"].poll() is None
                time.sleep(0.1)
            return stack.enter_context(open_client(json.loads(file.read_text())["address"])), processes

        yield start


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_loss_ends_the_run_in_words_and_keeps_the_finished_surfaces(cluster, tmp_path, lost):
    client, processes = cluster()
    scenarios, settings = ten_days(300), {"method": "surface", "cache": tmp_path / "cache"}
    whole = revalue({"put": PUT}, MARKET, scenarios, client=client)
    np.testing.assert_allclose(whole.pnl, revalue({"put": PUT}, MARKET, scenarios).pnl, rtol=0, atol=1e-7)

    with watch_progress(lambda *_: processes[lost].kill()), pytest.raises(ConnectionError, match=lost):
        revalue(BOOK, MARKET, scenarios, client=client, **settings)
    assert revalue(BOOK, MARKET, scenarios, **settings).trades["cached"].iloc[0]


def test_a_worker_without_the_package_is_refused(cluster):
    client, _ = cluster(WITHOUT_US)
    with pytest.raises(ValueError, match="every Dask worker needs version.*or none"):
        revalue({"put": PUT}, MARKET, ten_days(10), client=client)


def test_a_worker_with_other_source_is_refused(cluster, tmp_path):
    for package in ("market_data", "products", "pricer"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / "products" / "__init__.py").open("a") as file:
        file.write("# another version\n")
    client, _ = cluster("")
    with pytest.raises(ValueError, match="every Dask worker needs version.*one has version"):
        revalue({"put": PUT}, MARKET, ten_days(10), client=client)
