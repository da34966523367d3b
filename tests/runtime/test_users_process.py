"""Using the library leaves the caller's process as it was, and needs nothing that Windows lacks."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import multiprocessing, os, sys, warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np, scipy.linalg
from threadpoolctl import threadpool_info

sys.modules.update(dict.fromkeys(["resource", "pwd", "grp", "termios"]))
import pricer, pricer_cli, reports
from tests.risk.books import BOOK, MARKET, ten_days

def state():
    blas = [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]
    return blas, np.geterr(), dict(os.environ), list(warnings.filters)

def run(count):
    return pricer.revalue(BOOK, MARKET, ten_days(count), method="surface")


blas = state()[0]
run(100)
before = blas, *state()[1:]
with ThreadPoolExecutor(3) as pool:
    runs = list(pool.map(run, [100, 3000, 500]))
for now, then in zip(state(), before):
    assert now == then, (now, then)
reports.risk_report(runs[0], sys.argv[1])
multiprocessing.set_start_method("spawn")
"""


@pytest.mark.slow
def test_overlapping_runs_leave_the_process_as_it_was(tmp_path, request):
    command = [sys.executable, "-c", PROGRAM, str(tmp_path)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(
        command, cwd=request.config.rootpath, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
