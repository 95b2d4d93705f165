"""Compiles the core into a wheel, or into the checkout for an editable install."""

import os
import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

core = SimpleNamespace(**runpy.run_path(Path(__file__).parent / "src/gmperiodic/_core/build.py"))


def chosen_variants(probe: Path) -> list[str]:
    """By default only the one that will run here, as each takes as long again to compile."""
    known = core.variants()
    names = os.environ.get("GMPERIODIC_VARIANTS", "").replace(",", " ").split()
    if names == ["all"]:
        return known
    if not set(names) <= set(known):
        raise core.BuildError(f"GMPERIODIC_VARIANTS must be all, or some of {', '.join(known)}.")
    return names or core.usable_variants(probe)[-1:]


def build_into(folder: Path) -> list[Path]:
    probe, command = folder / (core.PROBE + core.SUFFIX), core.compiler()
    core.build({core.PROBE: probe}, command, folder)
    libraries = {name: folder / (name + core.SUFFIX) for name in chosen_variants(probe)}
    core.build(libraries, command, folder)
    return [probe, *libraries.values()]


class CoreHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if core.system_compiler() else [core.ZIGLANG]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # Windows cannot delete the probe while it is loaded.
        self.scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        if version == "editable":
            core.rebuild([core.PROBE])
            core.rebuild(chosen_variants(core.current(core.PROBE)))
            return
        for path in build_into(Path(self.scratch.name)):
            build_data["force_include"][str(path)] = f"gmperiodic/_core/lib/{path.name}"
        # The core uses nothing of Python's. Only an audit could promise other Linuxes.
        platform = next(tag for tag in platform_tags() if not tag.startswith(("many", "musl")))
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
