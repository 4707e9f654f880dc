"""The kind of processor that compiled code is made for."""

import functools
import hashlib

import llvmlite.binding
from numba.core import codegen, config


@functools.cache
def processor() -> str:
    """Its name, and a digest of its instruction sets: virtual machines of one name may lack some."""
    name = llvmlite.binding.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return f"{name}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"
