"""Which variant an installed wheel loads."""

import shutil
from pathlib import Path

import pytest

from gmperiodic._core import build, library
from gmperiodic.errors import InputError


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Names the variant that loads from a wheel of the `installed`, where the `usable` can run."""
    real = library.library()._name
    monkeypatch.setattr(build, "SOURCES", tmp_path / "absent")
    monkeypatch.setattr(build, "LIBRARIES", tmp_path)
    monkeypatch.setattr(library, "variant", library.variant.__wrapped__)
    monkeypatch.delenv("GMPERIODIC_CORE", raising=False)

    def loaded(installed, usable):
        for name in installed:
            shutil.copy(real, tmp_path / (name + build.SUFFIX))
        monkeypatch.setattr(build, "usable_variants", lambda probe: usable)
        return Path(library.library.__wrapped__()._name).stem

    return loaded


def test_the_widest_that_can_run_is_loaded(load):
    assert load(build.VARIANTS, ["baseline", "avx2"]) == "avx2"


def test_a_newer_processor_takes_what_is_installed(load):
    assert load(["avx2"], list(build.VARIANTS)) == "avx2"


def test_an_older_processor_is_told_how_to_install(load):
    with pytest.raises(InputError, match="GMPERIODIC_VARIANTS=all"):
        load(["avx512"], ["baseline", "avx2"])


def test_a_variant_can_be_forced_if_it_is_installed(load, monkeypatch):
    monkeypatch.setenv("GMPERIODIC_CORE", "baseline")
    with pytest.raises(InputError, match="only avx2"):
        load(["avx2"], ["baseline", "avx2"])
    assert load(["baseline", "avx2"], ["baseline", "avx2"]) == "baseline"
