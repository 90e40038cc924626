import dataclasses
import io
import json
import signal
import subprocess
import sys

import psutil
import pytest

from fog_bench.comparison import child
from fog_bench.comparison.journal import JOURNAL
from fog_bench.comparison.sandbox import run_trial, stop_sandboxes
from fog_bench.comparison.trial import Trial, outcome_of
from fog_bench.suites import load_suite
from fog_env.custom.registrations import export_registrations
from tests.fog_bench.runs import outcomes_of, small_plan, wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

UNRULY = """
import ctypes, os, pathlib, subprocess, time

def solve(instance):
    order = pathlib.Path("orders", instance.fingerprint)
    exec(order.read_text() if order.exists() else "")
    return [0] * instance.task_count

def hang():
    helper = subprocess.Popen(["sleep", "600"])
    pathlib.Path("pids.part").write_text(f"{os.getpid()} {helper.pid}")
    os.rename("pids.part", "pids")
    time.sleep(600)
"""


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "unruly.py").write_text(UNRULY)
    (tmp_path / "orders").mkdir()


def _order(folder, plan, orders):
    for case, order in zip(plan.cases, orders, strict=True):
        (folder / "orders" / case.instance.fingerprint).write_text(order)


def _all_ended(pids):
    try:
        processes = [
            psutil.Process(int(pid)) for pid in pids.read_text().split() if psutil.pid_exists(int(pid))
        ]
        return all(process.status() == psutil.STATUS_ZOMBIE for process in processes)
    except psutil.NoSuchProcess:
        return False


def test_each_failure_costs_only_its_own_result(tmp_path):
    expected = {
        "1 / 0": ("crashed", "ZeroDivisionError"),
        "input()": ("crashed", "EOFError"),
        "os._exit(0)": ("crashed", "exited with status 0"),
        "ctypes.string_at(0)": ("crashed", "signal 11"),
        "hang()": ("overran", "stopped past its limit"),
        "pass": ("feasible", ""),
    }
    plan = small_plan(["unruly:solve"], len(expected))
    _order(tmp_path, plan, expected)
    try:
        for case, (order, (status, cause)) in zip(plan.cases, expected.items(), strict=True):
            # Only the method that hangs has a limit that it can reach.
            trial = Trial(plan.methods[0], case.instance, 1e-3 if order == "hang()" else 1e6, seed=0)
            outcome = run_trial("test", export_registrations(), trial)
            assert outcome.status == status and cause in outcome.message
    finally:
        stop_sandboxes()


@pytest.mark.parametrize(("seconds", "status"), [(11.9, "feasible"), (12.1, "overran")])
def test_an_answer_may_be_a_tenth_and_a_second_late(seconds, status):
    plan = small_plan(["fallback"], 1, time_limit=10)
    solution = dataclasses.replace(plan.methods[0].solve(plan.cases[0].instance), seconds=seconds)
    assert outcome_of(plan.trial(plan.methods[0], plan.cases[0]), solution).status == status


def test_each_import_restarts_the_wait_and_a_call_that_imports_is_timed_again(tmp_path, monkeypatch):
    replies, calls = io.StringIO(), tmp_path / "calls"
    server = child._Server(replies)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "meta_path", [server, *sys.meta_path])
    for name in ("late_one", "late_two"):
        (tmp_path / f"{name}.py").touch()
    plan = small_plan(["unruly.py:solve"], 3, time_limit=1e6)
    note = "print(file=open('calls', 'a'), flush=True)"
    _order(tmp_path, plan, ["pass", note, f"import late_one, late_two; {note}"])
    counts = []
    for case in plan.cases:
        calls.write_text("")
        start = replies.tell()
        server.run(plan.trial(plan.methods[0], case))
        counts.append((len(calls.read_text()), replies.getvalue()[start:].count("allow")))
    assert counts[1:] == [(1, 1), (2, 4)]


def test_a_module_that_dies_on_import_is_tried_once(tmp_path):
    (tmp_path / "dying.py").write_text("import os; print(file=open('tries', 'a'), flush=True); os._exit(3)")
    outcomes = outcomes_of(small_plan(["dying:solve"], 3), tmp_path / "out")
    assert [outcome.message for outcome in outcomes.values()] == ["its process exited with status 3"] * 3
    assert (tmp_path / "tries").read_text() == "\n"


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_an_interrupted_run_keeps_its_results_and_leaves_no_process(tmp_path, ending):
    third = load_suite("network-default-v1")[1][2].instance
    (tmp_path / "orders" / third.fingerprint).write_text("hang()")
    arguments = ["compare", "unruly:solve", "--suite", "network-default-v1", "--instances", "3", "-o", "out"]
    arguments += ["--time-limit", "1e6"]
    with subprocess.Popen(
        [sys.executable, "-m", "fog_bench", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background shell ignores it
    ) as process:
        try:
            wait_until((tmp_path / "pids").exists)
        finally:
            process.send_signal(getattr(signal, ending))
        assert "Traceback" not in process.communicate(timeout=900)[1]
    assert process.returncode != 0
    wait_until(lambda: _all_ended(tmp_path / "pids"))
    kept = [json.loads(line) for line in (tmp_path / "out" / JOURNAL).read_text().splitlines()[1:]]
    assert [(entry["case"], entry["status"]) for entry in kept] == [(0, "feasible"), (1, "feasible")]
