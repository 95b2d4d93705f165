"""Loads the variant of the core that suits this processor. A checkout compiles it if need be."""

import ctypes
import functools
import os

from gmperiodic._core import build
from gmperiodic.errors import InputError


@functools.cache
def library() -> ctypes.CDLL:
    """The widest variant that can run, or the one that `GMPERIODIC_CORE` names."""
    usable = usable_variants()
    name = os.environ.get("GMPERIODIC_CORE") or usable[-1]
    if name not in usable:
        raise InputError(
            f"GMPERIODIC_CORE is {name!r}, but this processor runs only {', '.join(usable)}."
        )
    return _load(name)


def usable_variants() -> list[str]:
    return build.variants()[: _load(build.PROBE).usable_variants()]


def lapack(name: str) -> int:
    """The address of SciPy's LAPACK routine, which takes pointers and 32-bit integers."""
    from scipy.linalg import cython_lapack

    capsule = vars(cython_lapack)["__pyx_capi__"][name]
    api, held, text = ctypes.pythonapi, ctypes.py_object, ctypes.c_char_p
    signature = ctypes.PYFUNCTYPE(text, held)(("PyCapsule_GetName", api))(capsule)
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, held, text)(("PyCapsule_GetPointer", api))
    return int(pointer(capsule, signature))


def _load(name: str) -> ctypes.CDLL:
    path = build.LIBRARIES / (name + build.SUFFIX)
    if build.SOURCES.is_dir():  # A wheel holds no sources.
        path = build.current(name)
        if not path.exists():
            build.rebuild([name])
    return ctypes.CDLL(str(path))
