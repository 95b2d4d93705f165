import os
import socket
import time

import pytest
from toy_sampler import Toy

import gmperiodic as gm
from gmperiodic.studies.running import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
        ) as local,
        distributed.Client(local, set_as_default=False) as connection,
    ):
        yield connection


def test_a_worker_killed_midway_changes_no_byte(client, tmp_path, files, monkeypatch):
    # The workers keep their own working folder, so they could not write to this relative path.
    monkeypatch.chdir(tmp_path)
    toy = Toy(log=tmp_path / "log", die_once_at=1000, pause=0.01)
    remote = gm.sample_steady(toy, 3050, out="remote", client=client)
    firsts, processes = (toy.log.read_text().split()[k::2] for k in (0, 1))
    assert firsts.count("1000") == 2
    assert str(os.getpid()) not in processes
    assert files(remote.path) == files(gm.sample_steady(Toy(), 3050, out="local").path)


def test_an_address_serves_too_and_so_does_memory(client):
    remote = gm.sample_steady(Toy(), 450, keep_rows=True, client=client.scheduler.address)
    assert list(remote.column("x")) == list(Toy().run(0, 0, 450).columns["x"])
    assert client.status == "running"


def test_a_number_of_workers_is_said_to_be_ignored(client):
    with pytest.warns(UserWarning, match="brings its own workers"):
        assert gm.sample_steady(Toy(), 10, client=client, workers=3).summary().starts == 10


def test_few_parts_are_in_flight_and_errors_come_back(client, tmp_path):
    toy = Toy(log=tmp_path / "log", fail_from=300)
    with pytest.raises(gm.SolveError, match="The toy broke"):
        gm.sample_steady(toy, 10**9, out=tmp_path / "study", client=client)
    assert max(map(int, toy.log.read_text().split()[::2])) <= 600


def test_workers_with_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "0.0.1")
    with pytest.raises(gm.InputError, match=r"this machine 0\.0\.1: install one release"):
        gm.sample_steady(Toy(), 10, client=client)


def test_a_silent_address_is_named_before_any_file_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(gm.InputError, match=f"No Dask scheduler answers at {address}"):
            gm.sample_steady(Toy(), 10, client=address, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_the_command_runs_a_real_method_on_the_cluster(cli, client, tmp_path, files):
    cli("sample", "-n", 300, "--out", tmp_path / "local")
    cli("sample", "-n", 300, "--out", tmp_path / "remote", "--scheduler", client.scheduler.address)
    assert files(tmp_path / "remote") == files(tmp_path / "local")


@pytest.mark.parametrize("midway", [False, True])
def test_a_run_says_that_it_waits_for_workers(client, monkeypatch, midway):
    said, scale = [], client.cluster.scale

    def lose_the_workers():
        scale(0)
        while client.nthreads():
            time.sleep(0.01)

    def start_workers(sentence):
        said.append(sentence)
        scale(2)

    monkeypatch.setattr(cluster, "notify", start_workers)
    client.wait_for_workers(2)
    if midway:
        result = cluster._Workers.result

        def after_a_loss(workers, future):
            if not said:
                lose_the_workers()
                while future.done():  # Until the client hears that the part is lost.
                    time.sleep(0.01)
            return result(workers, future)

        monkeypatch.setattr(cluster._Workers, "result", after_a_loss)
    else:
        lose_the_workers()
    assert gm.sample_steady(Toy(), 1050, client=client).summary().starts == 1050
    assert len(said) == 1
    assert "waiting for Dask workers" in said[0]


def test_whole_models_are_the_same_on_a_cluster(client, tmp_path, files):
    remote = gm.sample_cycles("predator-prey", 1100, out=tmp_path / "remote", client=client)
    local = gm.sample_cycles("predator-prey", 1100, out=tmp_path / "local", workers=1)
    assert files(remote.path) == files(local.path)
