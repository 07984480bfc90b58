"""How I and Q are stored as numbers, by SigMF's names and by the suffixes that recorders use."""

import re
from pathlib import Path

import numpy as np

from ..atomic import PathLike
from ..text import quoted

# Each SigMF datatype's other names, of which the first is the usual one.
_NAMES = {
    "cu8": ("cu8", "u8", "uc8", "complex16u"),
    "ci8": ("cs8", "ci8", "s8", "sc8", "ic8", "c8", "complex16s"),
    "ci16_le": ("cs16", "ci16", "s16", "sc16", "ic16", "c16", "sc16q11", "complex32s"),
    "cu16_le": ("cu16", "u16", "complex32u"),
    "ci32_le": ("cs32", "ci32", "s32", "sc32"),
    "cf32_le": ("cf32", "fc32", "32fc", "f32", "c64", "cfile", "complex", "complex64"),
    "cf64_le": ("cf64", "fc64", "64fc", "f64", "c128", "complex128"),
}
_DATATYPES = {name: datatype for datatype, names in _NAMES.items() for name in names}
USUAL_NAMES = ", ".join(names[0] for names in _NAMES.values())

# Other types read as floats have exponents at both extremes, where no radio's samples lie.
_PLAUSIBLE_SIZES, _MOST_IMPLAUSIBLE_SHARE = (1e-20, 1e20), 0.05


def component_type(datatype: object) -> np.dtype:
    """The type of I and of Q in a SigMF datatype."""
    spelled = str(datatype).strip().lower()
    match = re.fullmatch(r"c(?:(f32|f64|[iu]32|[iu]16)_([lb]e)|([iu]8)(?:_[lb]e)?)", spelled)
    if not match:
        raise ValueError(
            f"core:datatype is {quoted(datatype)}; complex samples are needed, with their byte "
            "order, such as cf32_le, ci16_be or cu8"
        )
    kind = match[1] or match[3]
    return np.dtype(f"{'>' if match[2] == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")


def named_type(name: str) -> np.dtype:
    """The type of I and of Q for a suffix such as ``cs16``, or a SigMF datatype."""
    spelled = name.strip().lower().removeprefix(".")
    try:
        return component_type(_DATATYPES.get(spelled, spelled))
    except ValueError:
        raise ValueError(
            f"{quoted(name)} is no sample format; use one of {USUAL_NAMES}, or a SigMF datatype "
            "such as ci16_be"
        ) from None


def suffix_type(path: PathLike) -> np.dtype | None:
    """What the name's suffix says, if anything."""
    suffix = Path(path).suffix.lower()[1:]
    return named_type(suffix) if suffix in _DATATYPES else None


def scaled(raw: np.ndarray) -> np.ndarray:
    """As float32, with integers scaled to a full scale of 1."""
    if raw.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return raw.astype(np.float32, copy=False)
    half_range = 2 ** (8 * raw.dtype.itemsize - 1)
    if raw.dtype.kind == "u":
        # Flipping the top bit subtracts the midpoint exactly.
        raw = (raw ^ raw.dtype.type(half_range)).view(f"i{raw.dtype.itemsize}")
    return np.multiply(raw, 1 / half_range, dtype=np.float32)


def are_plausible_floats(data: bytes, dtype: np.dtype) -> bool:
    """Whether these bytes can be samples of this floating-point type."""
    sizes = np.abs(np.frombuffer(data, dtype, len(data) // dtype.itemsize))
    sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
    extreme = (sizes < _PLAUSIBLE_SIZES[0]) | (sizes > _PLAUSIBLE_SIZES[1])
    return bool(extreme.sum() <= _MOST_IMPLAUSIBLE_SHARE * len(sizes))


def likely_format(data: bytes) -> str:
    """The usual name of the format in which these bytes look most like a radio's samples."""
    for name in ("cf32", "cf64"):
        if are_plausible_floats(data, named_type(name)):
            return name
    # Samples keep near zero. Bytes of the wrong type spread over its whole range.
    levels = {
        name: scaled(np.frombuffer(data[: len(data) // 2 * 2], named_type(name))).std()
        for name in ("cu8", "cs8", "cs16")
    }
    # The high bytes of cs8 are as small as it is, so cs16 must be clearly smaller.
    return min(levels, key=lambda name: levels[name] * (1.2 if name == "cs16" else 1))
