"""The `kernel` decorator, and a disk cache that cannot hand back machine code of other sources.

numba's own cache looks only at a kernel's file, while its machine code also holds every function and
constant that it reaches. Here an entry is named by a digest of all those, as they are in memory.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumType
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numba
import numpy as np
from numba.core import types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher

from pricer.runtime import lanes

_LIBRARIES = ("builtins", "math", "numba", "numpy", "operator")
# Arithmetic on lanes is reached through operators, which no name in a kernel leads to.
_LANES = Path(lanes.__file__).read_bytes()


def kernel(function: Callable[..., object]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and keep the machine code on disk where that is possible."""
    compiled = _Kernel(function, {}, {"nopython": True, "nogil": True, "error_model": "numpy"})
    with suppress(RuntimeError):  # a read-only install with no writable cache folder
        compiled.enable_caching()
    return compiled


class _Kernel(CPUDispatcher):
    def enable_caching(self) -> None:
        self._cache = _ContentCache(self.py_func, self.targetoptions)


class _ContentCache(FunctionCache):
    """An index for each digest and signature, so that processes which compile at once never mix entries."""

    def __init__(self, function: FunctionType, options: dict[str, object]) -> None:
        super().__init__(function)
        self._options = options

    def load_overload(self, signature: tuple[object, ...], context: types.Type) -> object:
        function = self._py_func
        facts = function, self._options, tuple(signature), context.codegen().magic_tuple(), np.__version__
        digest = hashlib.sha256(_LANES + "\n".join(_describe(facts, set())).encode()).hexdigest()
        name = f"{function.__name__}-{digest[:24]}"
        # numba holds one lock from this look-up to the saving of what it compiles after a miss.
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)
        return super().load_overload(signature, context)


def _describe(thing: object, seen: set[int]) -> Iterator[str]:
    """All about `thing` that can end up in machine code, in words that are the same in every process."""
    if isinstance(thing, CPUDispatcher):
        yield from _describe((thing.py_func, thing.targetoptions, thing.locals), seen)
    elif isinstance(thing, dict):
        yield from _describe(sorted(thing.items()), seen)
    elif isinstance(thing, tuple | list):
        yield f"{len(thing)} {getattr(thing, '_fields', '')}"
        for item in thing:
            yield from _describe(item, seen)
    elif isinstance(thing, types.BaseTuple):  # an argument's fields are compiled in by their places
        yield from _describe((str(thing), getattr(thing, "fields", ()), thing.types), seen)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.tobytes().hex()}"
    elif isinstance(thing, CodeType):
        parts = thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable
        yield from _describe(parts, seen)
    elif isinstance(thing, EnumType):
        yield repr(dict(thing.__members__))
    elif isinstance(thing, ModuleType):
        yield thing.__name__
    elif isinstance(thing, FunctionType) and not _is_library(thing.__module__):
        yield from _describe_function(thing, seen)
    elif hasattr(thing, "__wrapped__") and not _is_library(thing.__module__):  # an intrinsic
        yield from _describe(thing.__wrapped__, seen)
    elif isinstance(thing, type | FunctionType):
        yield f"{thing.__module__}.{thing.__qualname__} {getattr(thing, '_fields', '')}"
    else:
        yield repr(thing)


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield function.__qualname__
    if function.__module__ == lanes.__name__:
        yield from (name for name, value in vars(lanes).items() if value is function)
        return
    if id(function) in seen:
        return
    seen.add(id(function))
    names = sorted(_names(function.__code__))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    reached = [*cells, *_named(function.__globals__, names)]
    for thing in reached:  # which grows, as modules lead to their attributes
        if isinstance(thing, ModuleType) and not _is_library(thing.__name__):
            reached += [new for new in _named(vars(thing), names) if all(new is not old for old in reached)]
    # numba's `overload` gives a plain function a body that stands elsewhere in its file.
    plain = [cast(ModuleType, inspect.getmodule(t)) for t in reached if isinstance(t, FunctionType)]
    sources = [inspect.getsource(m) for m in plain if m is not lanes and not _is_library(m.__name__)]
    yield from _describe((function.__code__, function.__defaults__, reached, sources), seen)


def _named(namespace: dict[str, object], names: list[str]) -> list[object]:
    return [namespace[name] for name in names if name in namespace]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


# For a part of a kernel. It may allocate nothing: counting references would take as long as its work.
helper = numba.njit(forceinline=True, _nrt=False)
