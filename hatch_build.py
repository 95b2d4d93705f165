"""Compiles the core into a wheel, or into the checkout for an editable install."""

import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags

core = SimpleNamespace(**runpy.run_path(Path(__file__).parent / "src/gmperiodic/_core/build.py"))


class CoreHook(BuildHookInterface):
    def dependencies(self):
        return [] if core.system_compiler() else ["ziglang>=0.13"]

    def initialize(self, version, build_data):
        names = [core.PROBE, *core.variants()]
        self.scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            core.rebuild(names)
            return
        folder = Path(self.scratch.name)
        libraries = {name: folder / (name + core.SUFFIX) for name in names}
        core.build(libraries, core.compiler(), folder)
        for path in libraries.values():
            build_data["force_include"][str(path)] = f"gmperiodic/_core/lib/{path.name}"
        # The core uses nothing of Python's. Only an audit could promise other Linuxes.
        platform = next(tag for tag in platform_tags() if not tag.startswith(("many", "musl")))
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")

    def finalize(self, version, build_data, artifact_path):
        self.scratch.cleanup()
