import socket
import subprocess
import sys
import threading
import time

import attrs
import pytest

import netident as ni
from netident.studies import running
from netident.studies.methods import as_method
from tests.studies.components import Counted, Moody, easy, moody_seeds, quick

pytest.importorskip("joblib")


def study(**options):
    # A class that no worker can import, as in a notebook.
    @attrs.frozen
    class Local(ni.Estimator):
        calls: list = attrs.field(factory=list)

        def estimate(self, problem):
            self.calls.append(1)
            return ni.estimators.DMD(rank=4 - len(self.calls)).estimate(problem)

    pipelines = ["default", Moody(), {"estimator": Local(), "name": "stateful"}]
    return ni.compare(
        pipelines, [easy(noise=1e-4), easy(name="noisy", noise=1e-3)], seeds=3, **options
    )


@pytest.fixture(scope="module")
def alone():
    return study(workers=1)


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(alone):
    assert any(row.failed for row in alone.rows)
    assert study(workers=2) == alone


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_trial(tmp_path):
    seeds = [moody_seeds(9)[0], *[s for s in range(9) if s not in moody_seeds(9)][:2]]
    (row,) = quick(Moody(what="die"), seeds=seeds, workers=2, journal=tmp_path / "j").rows
    assert [t.seed for t in row.trials if t.error == running.CRASHED] == seeds[:1]
    assert row.failed == 1
    assert len((tmp_path / "j").read_text().splitlines()) == len(seeds)


def test_a_component_that_cannot_be_sent_runs_here():
    @attrs.frozen
    class Locked(ni.Estimator):
        lock: object = attrs.field(factory=threading.Lock)

        def estimate(self, problem):
            return ni.estimators.DMD().estimate(problem)

    assert quick(Locked(), seeds=8, workers=None).rows[0].recovered.value == 1
    with pytest.raises(ni.ComponentError, match="--workers 1"):
        quick(Locked(), workers=2)


@pytest.mark.skipif(sys.platform == "win32", reason="Only POSIX tells a process it is an orphan")
def test_workers_end_when_their_study_is_killed():
    psutil = pytest.importorskip("psutil")
    script = (
        "import os, time, joblib; from netident.studies.running import worker_pool\n"
        "pool = worker_pool(2, return_as='generator')\n"
        "done = pool(joblib.delayed(time.sleep)(t) for t in (0, 60, 60)); next(done)\n"
        "print(flush=True); list(done)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.kill()

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while (left := list(filter(alive, children))) and time.monotonic() < deadline:
        time.sleep(0.1)
    for process in left:
        process.kill()
    assert len(children) >= 2
    assert left == []


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        # Even without a dashboard a scheduler serves HTTP, on a fixed port unless told otherwise.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    ) as started:
        yield started


def test_a_dask_cluster_gives_the_same_results(alone, cluster):
    assert study(scheduler=cluster.scheduler_address) == alone
    assert sum(entry[2] == "memory" for entry in cluster.scheduler.transition_log) >= 18


def test_a_cluster_holds_no_finished_trial(cluster):
    """It would run those again if their worker died."""
    tasks = [running.Task(str(s), easy(), as_method("paper"), s) for s in range(3)]
    outcomes = running.run_tasks(tasks, None, cluster.scheduler_address)
    assert {next(outcomes)[0] for _ in tasks} == {"0", "1", "2"}
    deadline = time.monotonic() + 10
    while cluster.scheduler.tasks and time.monotonic() < deadline:
        time.sleep(0.02)
    assert not cluster.scheduler.tasks
    outcomes.close()


def test_a_cluster_without_workers_stops_the_study(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_NO_WORKERS_S", 0.3)
    counted = Counted(log=str(tmp_path / "calls"))
    options = {"workers": None, "scheduler": cluster.scheduler_address, "journal": tmp_path / "j"}
    quick(counted, seeds=2, **options)
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    with pytest.raises(ni.NetidentError, match=r"no workers.* 2 of 3 trials.*same study again"):
        quick(counted, seeds=3, **options)
    assert (tmp_path / "calls").read_text() == ".."


def test_a_scheduler_that_does_not_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(running, "_CONNECT_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ni.InputError, match="Cannot reach a Dask scheduler"):
            quick(workers=None, scheduler=address)


def test_the_progress_bar_counts_trials(capsys):
    quick(progress=True)
    out, err = capsys.readouterr()
    assert (out, "3/3" in err) == ("", True)
