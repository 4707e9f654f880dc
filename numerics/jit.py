"""The numba settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# numba widens to 64 bits unless told otherwise, which halves the lanes of a vectorised loop.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64


def _compile(function: Function, *, fastmath: set[str], **options: Any) -> Function:
    decorate = numba.njit(nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True, **options)
    dispatcher = decorate(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function, fastmath={"contract"})


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array, so that its slices need no reference counts."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


def inner(function: Function) -> Function:
    """A kernel that only other kernels call. Going without a Python entry point saves much of its compile time."""
    return _compile(function, fastmath={"contract"}, _nrt=False, no_cpython_wrapper=True)


def reduction(function: Function) -> Function:
    """A kernel whose sums may be reordered, which lets them vectorise."""
    return _compile(function, fastmath={"contract", "reassoc", "nsz"}, _nrt=False)


def inline(function: Function) -> Function:
    """A small kernel that is always inlined, so that loops which call it still vectorise."""
    return _compile(function, fastmath={"contract"}, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """A function that returns a slice of its argument. It is pasted into its callers, since a kernel returns none."""
    return _compile(function, fastmath=set(), inline="always")
