"""Several doubles as one Numba value, so that a kernel works on several starts at once.

`Lanes` add, multiply and compare like floats, and a number stands for Lanes that all hold it. LLVM
maps them to the vector registers of the machine at hand. Every lane goes through the same
instructions, so a start's result cannot depend on its lane or its neighbours, which an
auto-vectorized loop does not promise. There are `WIDTH` lanes, or `WIDE` for kernels whose steps
would otherwise wait for one another.

A `Run` points into an array of `Lanes`, which must outlive it: `run[i]` is one of them,
`run[i, lane]` is one double, and `run + i` points further on. No index is checked.
"""

import math
from typing import Any, TypeAlias, cast

import numba
import numpy as np
from numba.extending import register_jitable

from gmperiodic._numba.compiled import Function
from gmperiodic._numba.simd.llvm import WIDE as WIDE
from gmperiodic._numba.simd.llvm import WIDTH as WIDTH
from gmperiodic._numba.simd.llvm import in_llvm
from gmperiodic._support.arrays import Floats

# These exist only in compiled code.
Lanes: TypeAlias = Any
Mask: TypeAlias = Any
Run: TypeAlias = Any


def subkernel(function: Function) -> Function:
    """Compiles a part of a kernel, which is cached only within that kernel.

    An integer constant passed to it stays one, so its loops can unroll.
    """
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **wrappers)(function))


def inlined(function: Function) -> Function:
    """Marks a part that is written into its caller, so that tuples of Lanes stay in registers."""
    options = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    return cast(Function, register_jitable(**options)(function))


def workspace(*shape: int) -> Floats:
    """Zeros that start on a cache line."""
    memory = np.zeros(math.prod(shape) + WIDTH)
    offset = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[offset : offset - WIDTH].reshape(shape)


@in_llvm
def run_over(memory: Floats) -> Run:
    """Points at the start of `memory`, which holds Lanes of `WIDTH`."""


@in_llvm
def spread(number: float) -> Lanes:
    """The same number in `WIDTH` lanes."""


@in_llvm
def wide(number: float) -> Lanes:
    """The same number in `WIDE` lanes."""


@in_llvm
def sqrt(x: Lanes) -> Lanes:
    """The square root of each lane."""


@in_llvm
def rint(x: Lanes) -> Lanes:
    """The nearest whole numbers."""


@in_llvm
def two_to_the(whole: Lanes) -> Lanes:
    """2ⁿ for whole n from −1022 to 1023; 0 and infinity one step beyond."""


@in_llvm
def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """As `numpy.where`."""


@in_llvm
def blend_bits(x: Lanes, other: Lanes, chosen: int) -> Lanes:
    """`x`, but with the bits that are set in `chosen` taken from `other`."""


@in_llvm
def bits(mask: Mask) -> Any:
    """An integer whose bit i is set if the mask holds in lane i."""


@in_llvm
def transpose(source: Run, source_step: int, target: Run) -> None:
    """`target[i, lane] = source[lane * source_step, i]` for as many values of i as lanes."""


@inlined
def least(a: Lanes, b: Lanes) -> Lanes:
    """The lesser of each pair, which is NaN where `a` is."""
    return where(b < a, b, a)


@inlined
def greatest(a: Lanes, b: Lanes) -> Lanes:
    """The greater of each pair, which is NaN where `a` is."""
    return where(b > a, b, a)


@inlined
def clamp(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """The nearest number from `low` to `high`."""
    return where(value < low, low, where(value > high, high, value))
