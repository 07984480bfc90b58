"""The estimator's compiled kernels, in the fastest build that this processor runs."""

from importlib import import_module
from typing import TYPE_CHECKING, TypeAlias

from .. import _estimator as kernels

if not TYPE_CHECKING and kernels.has_avx2():
    kernels = import_module(f"{kernels.__name__}_avx2")

Model: TypeAlias = kernels.Model
Prior: TypeAlias = kernels.Prior
Free: TypeAlias = kernels.Free
Correlation: TypeAlias = kernels.Correlation
