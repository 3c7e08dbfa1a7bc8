"""Real processes, and a real Dask scheduler with its workers on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest

from napari_gmfusion.cohort import cluster as dask_cluster
from napari_gmfusion.cohort.batch import Batch
from napari_gmfusion.cohort.workers import share_out
from napari_gmfusion.errors import InputError
from toyworms import names_in, toy_atlas, toy_worm, write_cohort

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")


def results_of(*arguments, **options):
    with share_out(*arguments, **options) as results:
        return dict(results)


@pytest.mark.parametrize("threads", [1, 2], ids=["forked on Linux", "spawned"])
def test_a_task_that_kills_its_worker_costs_only_itself(monkeypatch, threads):
    monkeypatch.setattr(threading, "active_count", lambda: threads)
    tasks = ["1", "__import__('os')._exit(1)", "3", "4", "5"]
    assert results_of(eval, tasks, 2) == dict(zip(tasks, [1, None, 3, 4, 5], strict=True))


def test_a_task_whose_worker_died_is_tried_once_more(tmp_path):
    mark = f"__import__('pathlib').Path({str(tmp_path / 'tried')!r})"
    task = f"{mark}.exists() or {mark}.touch() or __import__('os')._exit(1)"
    assert results_of(eval, [task, "2"], 2) == {task: True, "2": 2}


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        results_of(eval, ["1", "1 / 0"], 1)


def test_closing_a_run_ends_its_workers_at_once():
    tasks = ["__import__('os').getpid()", *["__import__('time').sleep(3600)"] * 2]
    with share_out(eval, tasks, 1) as results:
        _, worker = next(results)
    assert not psutil.pid_exists(worker)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_command_leaves_no_worker_and_resumes(run, tmp_path, stop):
    files, out = write_cohort(tmp_path / "in", 8), tmp_path / "out"
    toy_atlas().save(tmp_path / "toy.npz")
    words = ["annotate", *files, "--atlas", tmp_path / "toy.npz", "--out", out, "--workers", "2"]
    with psutil.Popen(
        [sys.executable, "-m", "napari_gmfusion.cli", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        assert "40 of 40 nuclei named" in command.stdout.readline()
        assert len(command.children()) >= 2
        command.send_signal(stop)
        # The workers share the pipes, which therefore end only when all of them have.
        _, said = command.communicate(timeout=60)
    if stop == signal.SIGINT:
        assert command.returncode == 130
        assert said.startswith("error: interrupted")
        assert said.count("\n") == 1
    again = run(*files)
    assert again.reused
    assert again.named
    for seed in range(1, 9):
        assert names_in(out / f"w{seed}.csv") == toy_worm(seed).names


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
    ) as cluster:
        yield cluster


@pytest.fixture
def start_worker(cluster, tmp_path):
    """Start a worker as a user would, but with no nanny to bring it back."""
    started = []

    def start(env=None):
        flags = ["--no-nanny", "--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        flags += ["--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address, *flags]
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.DEVNULL))
        return started[-1]

    yield start
    for worker in started:
        worker.kill()
        worker.wait()


def test_a_cluster_finishes_though_a_worker_is_killed_midway(cluster, start_worker, run, tmp_path):
    files = write_cohort(tmp_path / "in", 6)
    doomed = start_worker()
    batch = Batch(files, toy_atlas(), tmp_path / "dask")
    with batch.run(scheduler=cluster.scheduler_address) as outcomes:
        first = next(outcomes)
        start_worker()
        doomed.kill()
        errors = [outcome.error for outcome in (first, *outcomes)]
    assert errors == [""] * 6
    local = run(*files).cohort.root
    for file in files:
        assert (tmp_path / "dask" / file.name).read_bytes() == (local / file.name).read_bytes()


def test_a_scheduler_that_goes_away_is_told(cluster, start_worker, monkeypatch):
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 3)  # As long as it tries to reconnect.
    start_worker()
    with share_out(time.sleep, [0, 1, 600], scheduler=cluster.scheduler_address) as results:
        next(results)
        cluster.close()
        with pytest.raises(InputError, match="connection to the scheduler was lost"):
            list(results)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("raise ModuleNotFoundError('none')", "lacks napari-gmfusion"),
        ("RELEASE = '0.0'", "has .* 0.0;"),
    ],
)
def test_a_worker_without_this_release_is_told(cluster, start_worker, tmp_path, content, fault):
    package = tmp_path / "site" / "napari_gmfusion"
    (package / "cohort").mkdir(parents=True)
    for file in ("__init__.py", "cohort/__init__.py", "cohort/records.py"):
        (package / file).write_text(content)
    start_worker(os.environ | {"PYTHONPATH": str(package.parent)})
    with pytest.raises(InputError, match=f"the worker tcp://127.0.0.1:.* {fault}"):
        results_of(abs, [1], scheduler=cluster.scheduler_address)


def test_the_loss_of_the_last_worker_is_told(cluster, start_worker, monkeypatch):
    monkeypatch.setattr(dask_cluster, "LAST_WORKER_SECONDS", 0.5)
    worker = start_worker()
    with share_out(time.sleep, [0, 2, 600], scheduler=cluster.scheduler_address) as results:
        next(results)
        worker.kill()
        with pytest.raises(InputError, match="the last worker was lost"):
            list(results)


def test_a_scheduler_without_workers_is_told(cluster, monkeypatch):
    monkeypatch.setattr(dask_cluster, "WORKER_WAIT_SECONDS", 0.1)
    with pytest.raises(InputError, match="has no workers"):
        results_of(abs, [1], scheduler=cluster.scheduler_address)


def test_an_address_with_no_scheduler_is_told(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(dask_cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            results_of(abs, [1], scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_missing_extra_is_told(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        results_of(abs, [1], scheduler="unused")
