"""No kernel outlives its sources, and none is compiled twice."""

import importlib
import sys

import numpy as np
import pytest

from pricer.runtime import _compiling

SOURCES = {
    "parts": """
import numba
import numpy as np
from typing import NamedTuple
from numba.extending import overload

SCALE = 2.0
TABLE = np.array([1.0, 10.0])

class Terms(NamedTuple):
    a: float
    b: float

@numba.njit
def inner(x):
    return x + 100.0

@numba.njit
def outer(x):
    return inner(x)

def bonus():
    pass

@overload(bonus)
def _bonus():
    return lambda: 1000.0
""",
    "user": """
import parts
from parts import SCALE, bonus, outer
from pricer.runtime.threads import kernel

@kernel
def total(terms):
    return outer(SCALE * terms.a) + parts.TABLE[1] + bonus()

@kernel
def apart(terms):
    return outer(SCALE * terms.a) + parts.TABLE[1]
""",
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the sources anew, after an edit to the module that holds no kernel."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "user.py").write_text(SOURCES["user"])

    def load(name, old="", new=""):
        (tmp_path / "parts.py").write_text(SOURCES["parts"].replace(old, new))
        importlib.invalidate_caches()
        user = importlib.import_module("user")
        function = getattr(user, name)
        value = function(user.parts.Terms(a=np.float64(1), b=np.float64(5)))
        del sys.modules["user"], sys.modules["parts"]
        return value, bool(function.stats.cache_hits)

    return load


def test_an_edit_to_anything_that_a_kernel_reaches_compiles_it_again(load):
    assert load("apart") == (112, False)
    assert load("apart", "x + 100.0", "x + 200.0") == (212, False)
    assert load("apart", "SCALE = 2.0", "SCALE = 3.0") == (113, False)
    assert load("apart", "1.0, 10.0", "1.0, 20.0") == (122, False)
    assert load("apart", "a: float\n    b: float", "b: float\n    a: float") == (112, False)
    assert load("total") == (1112, False)
    assert load("total", "1000.0", "20000.0") == (20112, False)


def test_only_what_a_kernel_reaches_counts(load, monkeypatch):
    assert load("apart") == (112, False)
    assert load("apart", "import numba\n", "import numba\n\nUNUSED = 1\n") == (112, True)
    monkeypatch.setattr(_compiling, "_LANES", b"another release")
    assert load("apart") == (112, False)
