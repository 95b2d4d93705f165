import json
import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel, and BLAS threads on top of that only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its status, out, err and (with --json) data."""
    from gmperiodic.cli.main import main

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        data = json.loads(out) if "--json" in words else None
        return SimpleNamespace(status=status, out=out, err=err, data=data)

    return run


@pytest.fixture(scope="session")
def paper_cycle():
    """The Rosenzweig-MacArthur cycle at K = 4, the example of Kuehn & Gross (2011)."""
    import gmperiodic as gm

    return gm.find_cycle(gm.load_model("rosenzweig-macarthur"))


@pytest.fixture(scope="session")
def chain_cycle():
    """The Hastings-Powell cycle at b1 = 2.2, with ln |λ| = −2.7034975095 and −21.123230501."""
    import gmperiodic as gm

    model = gm.load_model("hastings-powell").with_parameters(b1=2.2)
    return gm.find_cycle(model, [0.6779275003, 0.16241729433, 12.775017373], period=57.8)


@pytest.fixture(scope="session")
def worked():
    """The shape of the worked example, whose figures were computed independently."""
    import gmperiodic as gm

    return gm.Shape(0.8, 0.6, [0.1], [0.2, 0.1], q=2, m=1)


@pytest.fixture(autouse=True)
def no_heartbeat(monkeypatch):
    """What a command says must not depend on how busy the machine is."""
    monkeypatch.setattr("gmperiodic.cli.heartbeat.FIRST_PAUSE", 1e6)
