import socket
import sys
import types

import pytest

import kqse_torch as kq
from experiments import run_all

distributed = pytest.importorskip("distributed")


def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(lab, tmp_path, monkeypatch):
    def table(**where):
        cases = kq.study.grid({"cat": kq.states.cat(1 + 0.5j)}, {"plane": kq.simulate.heterodyne}, [200])
        return kq.study.run(["kqse-paper", broken], cases, 2, **where).runs.drop(columns="seconds")

    def broken(data):
        raise ValueError("No.")

    def scores(folder, **where):
        runs = lab.module.runs(range(8), lab.module.Fatal())
        return [result.scores for result in run_all(runs, tmp_path / folder, **where)]

    expected = table(jobs=1), scores("local", jobs=1)
    (lab.folder / "fuse").touch()
    with distributed.LocalCluster(
        host="127.0.0.1", dashboard_address=None, n_workers=2, threads_per_worker=1, local_directory=tmp_path
    ) as cluster:
        address = cluster.scheduler_address
        survived = scores("cluster", scheduler=address)
        assert not (lab.folder / "fuse").exists()
        assert table(scheduler=address).equals(expected[0]) and survived == expected[1]

        case = kq.study.Case(kq.states.vacuum(), lab.module.runs()[0].data)
        endless = kq.study.run([lambda data: sum(range(10**15))], case, 1, scheduler=address, time_limit=0.2)
        assert "time limit" in endless.runs.error[0]

        # Workers read the module from disk, so only this process has the new value.
        lab.module.SCALE = 2.0
        with pytest.raises(kq.InputError, match="worker's .*SCALE differs"):
            scores("cluster", scheduler=address)

        absent = types.ModuleType("only_here")
        exec("def method(data): return 0", vars(absent))
        monkeypatch.setitem(sys.modules, "only_here", absent)
        with pytest.raises(kq.InputError, match="cannot import 'only_here'.*PYTHONPATH"):
            run_all(lab.module.runs([0], absent.method), tmp_path, scheduler=address)


def test_an_address_without_a_scheduler_is_explained(lab, tmp_path):
    import dask

    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "100ms"}):
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(kq.InputError, match="No Dask scheduler answers.*dask scheduler"):
            run_all(lab.module.runs(), tmp_path, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_missing_dask_is_explained(lab, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(kq.InputError, match=r"kqse-torch\[dask\]"):
        run_all(lab.module.runs(), tmp_path, scheduler="unused")
