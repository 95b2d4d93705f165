"""Loads the variant of the core that suits this processor. A checkout compiles it if need be."""

import ctypes
import functools
import os
from pathlib import Path

from gmperiodic._core import build
from gmperiodic.errors import InputError


@functools.cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(str(_built(variant())))


@functools.cache
def variant() -> str:
    """The widest variant that can run, or the one that `GMPERIODIC_CORE` names."""
    usable = usable_variants()
    if not usable:
        raise InputError(
            "This copy of gmperiodic was compiled for a newer processor. Install it again with "
            "GMPERIODIC_VARIANTS=all set, and with pip's --force-reinstall --no-cache-dir."
        )
    name = os.environ.get("GMPERIODIC_CORE") or usable[-1]
    if name not in usable:
        raise InputError(
            f"GMPERIODIC_CORE is {name!r}, but this copy can run only {', '.join(usable)} here."
        )
    return name


def usable_variants() -> list[str]:
    """Those that this processor can run, and that are installed or can be compiled."""
    names = build.usable_variants(_built(build.PROBE))
    return [name for name in names if build.SOURCES.is_dir() or _built(name).exists()]


def _built(name: str) -> Path:
    path = build.LIBRARIES / (name + build.SUFFIX)
    if build.SOURCES.is_dir():  # A wheel holds no sources.
        path = build.current(name)
        if not path.exists():
            build.rebuild([name])
    return path
