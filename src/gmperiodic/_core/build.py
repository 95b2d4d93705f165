"""Compiles the core. In a checkout, `python -m gmperiodic._core.build` rebuilds what changed.

The build hook runs this file by its path, so it imports nothing but the standard library.
"""

import argparse
import ctypes
import functools
import hashlib
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

SOURCES = Path(__file__).with_name("c")
LIBRARIES = Path(__file__).with_name("lib")
SUFFIX = ".dll" if sys.platform == "win32" else ".so"
# Capped, since the core uses some of Clang's builtins, which come and go.
ZIGLANG = "ziglang>=0.17,<0.18"

# The library that tells which of the variants can run.
PROBE = "processor"
_AVX2 = ["-mavx2", "-mfma"]
_AVX512 = [*_AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mavx512bw"]
VARIANTS = {"baseline": [], "avx2": _AVX2, "avx512": _AVX512}

# A product and a sum may be fused, but no sum is reordered: results repeat to the last digit.
_FLAGS = ["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
_FLAGS += ["-fPIC", "-fvisibility=hidden", "-Wall", "-Wextra", "-Wshadow", "-Wvla"]
_FLAGS += ["-Werror=implicit-function-declaration"]
_INCLUDE = re.compile(rb'^#include "(.+)"', re.MULTILINE)
_KEPT_FILES = 600


class BuildError(RuntimeError):
    """The core could not be compiled."""


def variants(machine: str = platform.machine()) -> list[str]:
    """Those for this kind of processor, from the narrowest vectors to the widest."""
    return list(VARIANTS) if machine.lower() in ("x86_64", "amd64") else ["baseline"]


def usable_variants(probe: Path) -> list[str]:
    """Those that this processor can run, as the library `probe` finds."""
    return variants()[: ctypes.CDLL(str(probe)).usable_variants()]


def compiler() -> list[str]:
    """The command of a C compiler: `CC`, the system's, or else that of the package `ziglang`."""
    return system_compiler() or zig()


def system_compiler() -> list[str] | None:
    """One that works. On a Mac without the developer tools, `cc` exists and does not."""
    # On Windows GCC does not align the stack for AVX.
    usual = [] if sys.platform == "win32" else [["cc"], ["gcc"], ["clang"]]
    for command in (shlex.split(os.environ.get("CC", "")), *usual):
        if command and shutil.which(command[0]) and _works(*command):
            return command
    return None


def zig(target: str | None = None) -> list[str]:
    """Zig's Clang, for the plainest processor of the `target` or of this machine."""
    if importlib.util.find_spec("ziglang") is None:
        raise BuildError(f'The core needs a C compiler: install one, or `pip install "{ZIGLANG}"`.')
    aim = ["-target", target] if target else []
    return [sys.executable, "-m", "ziglang", "cc", *aim, "-mcpu=baseline", "-g0"]


def current(name: str) -> Path:
    """Where the library of today's sources is, or will be. A stale one has another name."""
    files = sorted(SOURCES.rglob("*.[ch]")) if name != PROBE else _with_headers(_sources(name)[0])
    return LIBRARIES / f"{name}-{_digest(files, _flags(name))}{SUFFIX}"


def build(
    libraries: dict[str, Path], command: Sequence[str], objects: Path, link: bool = True
) -> None:
    """Make each named library at its path, from those `objects` that are still good."""
    objects.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = {
            name: [pool.submit(_compile, one, name, command, objects) for one in _sources(name)]
            for name in libraries
        }
        for name, path in libraries.items():
            inputs = [str(part.result()) for part in parts[name]]
            if link:
                _run([*command, *_link_flags(command, path), *inputs, "-lm"], path)


def rebuild(names: Iterable[str]) -> None:
    """Bring these libraries of a checkout up to date."""
    missing = {name: path for name in names if not (path := current(name)).exists()}
    if missing:
        build(missing, compiler(), LIBRARIES / "objects")
        with suppress(OSError):  # Another process may be at it too.
            _forget_oldest(LIBRARIES.glob("objects/*.o"), _KEPT_FILES)
            for name in missing:
                _forget_oldest(LIBRARIES.glob(f"{name}-*"), 3)


@functools.cache
def _works(*command: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "trial.c")
        source.write_text("#include <math.h>\ntypedef double V __attribute__((vector_size(16)));\n")
        trial = [*command, "-std=c11", "-fPIC", "-shared", source.name, "-o", "trial.so", "-lm"]
        return subprocess.run(trial, cwd=folder, capture_output=True).returncode == 0


def _sources(name: str) -> list[Path]:
    """The longest first, so that no core is left with a long one at the end."""
    chosen = (one for one in SOURCES.rglob("*.c") if (one.stem == PROBE) == (name == PROBE))
    return sorted(chosen, key=lambda one: (-one.stat().st_size, one))


def _extra_flags() -> list[str]:
    return shlex.split(os.environ.get("GMPERIODIC_CFLAGS", ""))


def _flags(name: str) -> list[str]:
    return [*_FLAGS, *VARIANTS.get(name, []), *_extra_flags()]


def _link_flags(command: Sequence[str], library: Path) -> list[str]:
    flags = ["-shared", *_extra_flags()]
    if "ziglang" in command:
        # Zig would first spend half a minute compiling runtimes, which only Windows needs.
        flags += (
            ["-O3", "-s"] if library.suffix == ".dll" else ["-O3", "-rtlib=none", "-Wl,-z,defs"]
        )
    return flags


def _with_headers(source: Path) -> list[Path]:
    files = [source]
    for file in files:
        for name in _INCLUDE.findall(file.read_bytes()):
            places = (folder / name.decode() for folder in (file.parent, SOURCES))
            header = next((place.resolve() for place in places if place.exists()), source)
            files += [] if header in files else [header]
    return files


def _digest(files: Iterable[Path], words: Sequence[str]) -> str:
    contents = [" ".join(words).encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"\0".join(contents)).hexdigest()[:16]


def _compile(source: Path, name: str, command: Sequence[str], objects: Path) -> Path:
    words = [*command, *_flags(name)]
    path = objects / f"{source.stem}-{_digest(_with_headers(source), words)}.o"
    if not path.exists():
        _run([*words, f"-I{SOURCES}", "-c", str(source)], path)
    path.touch()
    return path


def _run(words: Sequence[str], output: Path) -> None:
    """The `output` appears whole or not at all, as another process may be waiting to load it."""
    with tempfile.TemporaryDirectory(dir=output.parent) as folder:
        draft = Path(folder, output.name)
        done = subprocess.run([*words, "-o", str(draft)], capture_output=True, text=True)
        if done.returncode:
            raise BuildError(f"The core did not compile:\n{done.stderr}")
        sys.stderr.write(done.stderr)
        draft.replace(output)


def _forget_oldest(files: Iterable[Path], kept: int) -> None:
    for file in sorted(files, key=lambda one: one.stat().st_mtime)[:-kept]:
        file.unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile the core of this checkout.")
    parser.add_argument("variant", nargs="*", help=f"of {', '.join(VARIANTS)}; by default all")
    parser.add_argument("--target", help="only try to compile for this one, as aarch64-macos")
    parser.add_argument("--no-link", action="store_true", help="with --target: stop before linking")
    arguments = parser.parse_args()
    if unknown := set(arguments.variant) - set(VARIANTS):
        parser.error(f"unknown variant {min(unknown)}")
    machine = arguments.target.partition("-")[0] if arguments.target else platform.machine()
    names = [PROBE, *(arguments.variant or variants(machine))]
    try:
        if arguments.target:
            with tempfile.TemporaryDirectory() as folder:
                suffix = ".dll" if "windows" in arguments.target else ".so"
                paths = {name: Path(folder, name + suffix) for name in names}
                build(paths, zig(arguments.target), Path(folder), link=not arguments.no_link)
        else:
            rebuild(names)
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
