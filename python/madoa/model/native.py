"""The estimator's compiled kernels, in the fastest build that this processor runs."""

from importlib import import_module
from typing import Any

_PACKAGE = __name__.rsplit(".", 2)[0]

kernels: Any = import_module(f"{_PACKAGE}._estimator")
if kernels.has_avx2():
    kernels = import_module(f"{_PACKAGE}._estimator_avx2")

# Types of the kernels, declared in lib/estimator/likelihood.h.
Model = Any
Prior = Any
