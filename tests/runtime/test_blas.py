import os
import subprocess
import sys

PROGRAM = """
from concurrent.futures import ThreadPoolExecutor
import numpy
from threadpoolctl import threadpool_info
from pricer.runtime.blas import one_blas_thread

threads = lambda: threadpool_info()[0]["num_threads"]
before, first, second = threads(), one_blas_thread(), one_blas_thread()
first.__enter__()
with ThreadPoolExecutor(1) as other:
    other.submit(second.__enter__).result()
    first.__exit__(None, None, None)
    during = threads()
    other.submit(second.__exit__, None, None, None).result()
print(before, during, threads())
"""


def test_the_limit_is_lifted_by_whichever_thread_leaves_last():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run([sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True)
    before, during, after = done.stdout.split()
    assert (during, after) == ("1", before)
