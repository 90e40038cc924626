"""A real Dask scheduler and workers, each its own process, on this machine's loopback address."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import baselines
import fog_bench
import fog_env
from baselines import SolverError
from baselines.workers import map_unordered
from fog_env.custom import registrations
from tests.fog_bench.runs import outcomes_of, small_plan, untimed, wait_until

pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# The first call on the chosen instance tells which worker it is on, and waits there to be killed.
VICTIM = """
import os, pathlib, time
import baselines

def solve(instance, seed):
    here = pathlib.Path(__file__).parent
    if (here / instance.fingerprint).exists():
        (here / instance.fingerprint).write_text(str(os.getppid()))
        (here / instance.fingerprint).rename(here / "worker")
        time.sleep(600)
    return baselines.solve(instance, "random", seed=seed)
"""


@pytest.fixture
def cluster(tmp_path):
    """The scheduler's address, its process, and a function that starts a worker."""
    processes = []

    def start(role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=tmp_path))
        return processes[-1]

    def start_worker():
        return start("worker", address, "--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}")

    try:
        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port=0", f"--scheduler-file={file}")
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield address, scheduler, start_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_killed_worker_changes_no_result(tmp_path, cluster, monkeypatch):
    address, scheduler, start_worker = cluster
    workers = {worker.pid: worker for worker in (start_worker(), start_worker())}
    (tmp_path / "victim.py").write_text(VICTIM)
    plan = small_plan([f"{tmp_path / 'victim.py'}:solve"], 12, time_limit=1e6)
    expected = outcomes_of(plan, tmp_path / "alone")
    assert all(outcome.valid for outcome in expected.values())

    (tmp_path / plan.cases[6].instance.fingerprint).touch()
    running = ThreadPoolExecutor(1).submit(outcomes_of, plan, tmp_path / "cluster", scheduler=address)
    wait_until((tmp_path / "worker").exists)
    sockets = [each for pid in (scheduler.pid, *workers) for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
    workers[int((tmp_path / "worker").read_text())].kill()
    assert untimed(running.result(timeout=900)) == untimed(expected)

    # A closure and a solver that the workers have never imported travel with their trials.
    monkeypatch.setattr(registrations, "_calls", {})
    monkeypatch.setitem(baselines.registry._SOLVERS, None, dict(baselines.registry._SOLVERS[None]))
    baselines.register_solver("home", lambda instance, job: baselines.Answer([0] * instance.task_count))
    methods = ["home", lambda observation, info: 0]
    report = fog_bench.compare(methods, suite="network-default-v1", instances=1, scheduler=address)
    local = fog_env.generate().evaluate([0] * 20).objective
    assert report.results.objective.tolist() == pytest.approx([local] * 2)

    instances = [case.instance for case in plan.cases[:3]]
    pool = baselines.solved_pool(instances, scheduler=address)
    assert [pool[each].optimum for each in instances] == [
        baselines.solve(each).objective for each in instances
    ]


def test_losing_the_scheduler_is_an_error_and_not_a_hang(cluster, capsys):
    address, scheduler, _ = cluster
    running = ThreadPoolExecutor(1).submit(list, map_unordered(abs, [1, 2], scheduler=address))
    wait_until(lambda: "Waiting for a worker" in capsys.readouterr().err)
    scheduler.kill()
    with pytest.raises(SolverError, match="lost its scheduler"):
        running.result(timeout=900)


@pytest.mark.parametrize("address", ["127.0.0.1", "tcp://127.0.0.1:port", "tpc://127.0.0.1:8786"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(SolverError, match="cannot reach a Dask scheduler"):
        list(map_unordered(abs, [1], scheduler=address))
