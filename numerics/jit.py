"""The numba settings that all kernels share, and a compile cache that cannot go stale."""

import contextlib
import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])

# numba widens to 64 bits unless told otherwise, which halves the lanes of a vectorised loop.
f32: Any = np.float32
i32: Any = np.int32
i64: Any = np.int64
u32: Any = np.uint32
u64: Any = np.uint64

_FOLDER = Path(__file__).resolve().parent
_ALWAYS_HASHED = (_FOLDER, _FOLDER.with_name("genetics"))  # kernels call no others outside their own folder


@functools.cache
def _cache_folder(source_folder: Path) -> str | None:
    """A writable folder named after every source that a kernel may call, or None.

    numba watches only a kernel's own file, so it would miss a change to a kernel called from there.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in (*_ALWAYS_HASHED, source_folder):
        for path in sorted(folder.glob("*.py")):
            digest.update(path.read_bytes())
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        cache = Path(root, "fishevo", digest.hexdigest()[:16])
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except (OSError, RuntimeError):
        return None
    return str(cache)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first loading all of numba's compiler, which would be a quarter of a small run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)
        return None


def _compile(function: Function, *, fastmath: set[str], **options: Any) -> Function:
    folder = _cache_folder(Path(function.__code__.co_filename).resolve().parent)
    users_setting = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_setting  # read once, by the decorator
    try:
        decorate = numba.njit(
            cache=bool(folder), nogil=True, error_model="numpy", fastmath=fastmath, no_cfunc_wrapper=True, **options
        )
        dispatcher = decorate(function)
        if type(getattr(dispatcher, "_cache", None)) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
            dispatcher._cache.__class__ = _QuickCache
        return cast(Function, dispatcher)
    finally:
        numba.config.CACHE_DIR = users_setting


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
