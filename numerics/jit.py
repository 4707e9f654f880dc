"""The numba settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache
from .linking import Entry, LinkedCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# numba widens to 64 bits unless told otherwise, which halves the lanes of a vectorised loop.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64


def _dispatcher(function: Callable[..., Any], form: str, **options: Any) -> Any:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = KernelCache(function, form)
    return dispatcher


def _linked(function: Function, **options: Any) -> Function:
    options |= {"no_cpython_wrapper": True, "pipeline_class": LinkedCompiler}
    return cast(Function, _dispatcher(function, "linked", **options))


def _compile(function: Function, **options: Any) -> Function:
    entry = _dispatcher(function, "entry", **options)
    entry.__class__, entry.linked = Entry, _linked(function, **options)
    return cast(Function, entry)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, fastmath={"contract"})


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array, so that its slices need no reference counts."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call."""
    return _linked(function, fastmath={"contract"}, _nrt=False)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"}, _nrt=False)


def inline(function: Function) -> Function:
    """A small kernel that is always inlined, so that loops which call it still vectorise."""
    return _compile(function, fastmath={"contract"}, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """A function that returns a slice of its argument. It is pasted into its callers, since a kernel returns none."""
    return cast(Function, _dispatcher(function, "entry", inline="always"))
