"""What release 0.3.0 stored for a user's own code still resumes, unless that code behaves otherwise.

It wrote the files in 0.3.0/, which must never be edited. Only the paths in files-run were made relative.
"""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import agents
import baselines
import fog_bench
import fog_env
from baselines import SolverError
from fog_bench.comparison.journal import JOURNAL
from fog_bench.studies import study
from fog_env.custom.compiling import ModelFunctions
from tests.fog_bench.runs import without_child_processes

STORED = Path(__file__).parents[1] / "stored" / "0.3.0"
QUEUE = {"env": "FogOffloadQueue-v0", "devices": 2, "fog_nodes": 1, "tasks": 4}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    without_child_processes(monkeypatch)
    monkeypatch.setattr(study, "write_reports", lambda *_: None)
    monkeypatch.setattr(study, "write_sweep", lambda *_: None)
    monkeypatch.setattr(ModelFunctions, "_numba_accepts", lambda _: False)  # Compiling would take a minute.
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "study"))


def load(**changes):
    """The user's file, with other values for its global names."""
    names = {"__name__": "own"}
    exec(compile(Path("own.py").read_text(), Path("own.py").resolve(), "exec"), names)
    names.update(changes)
    own = SimpleNamespace(**names)
    fog_env.register("Tolls-v0", own.Tolls)
    baselines.register_solver("home", own.home, env_id="Tolls-v0")
    return own


def compare_on_the_model(own, **options):
    options = {"instances": 3, "output": "model-comparison"} | options
    return fog_bench.compare([own.steady, own.coin, "home"], env="Tolls-v0", **options)


def assert_keeps_every_column(new, file):
    """The stored times are among the columns, so equality shows that no result was replaced."""
    old = pd.read_csv(STORED / file).dropna(axis="columns", how="all")
    pd.testing.assert_frame_equal(new[list(old)], old, check_dtype=False)


def test_a_comparison_and_a_sweep_on_a_model_resume_again_and_again():
    own = load()
    for _ in range(2):
        with pytest.warns(UserWarning, match="coin depends on chance"):  # Its seeds were not stored.
            assert_keeps_every_column(compare_on_the_model(own).summary, "model-comparison/summary.csv")
    report = fog_bench.sweep([own.steady], "tasks", [3, 4], env="Tolls-v0", instances=2, output="model-sweep")
    assert_keeps_every_column(report.summary, "model-sweep/sweep.csv")


@pytest.mark.filterwarnings("ignore:.*plain Python")
@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"TOLL": 2.0}, {}),
        ({"DETOUR": 0.1}, {}),  # No stored placement takes this action.
        ({"values": SimpleNamespace(place=2)}, {}),
        ({}, {"tasks": 5}),
        ({}, {"instances": 2}),
    ],
)
def test_a_comparison_on_a_model_is_refused_after_a_change(changes, options):
    with pytest.raises(SolverError, match="has changed since"):
        compare_on_the_model(load(**changes), **options)
    assert (
        Path("model-comparison", JOURNAL).read_bytes() == (STORED / "model-comparison" / JOURNAL).read_bytes()
    )


def test_a_comparison_on_a_preset_resumes_unless_its_policy_has_changed():
    own = load()
    options = {"preset": own.heavy, "instances": 2, "output": "preset-comparison", **QUEUE}
    own.values.place = 0
    with pytest.raises(SolverError, match="steady> has changed"):
        fog_bench.compare([own.steady], **options)
    own.values.place = 1
    assert_keeps_every_column(
        fog_bench.compare([own.steady], **options).summary, "preset-comparison/summary.csv"
    )


@pytest.mark.parametrize(
    ("run", "changes"),
    [
        ("model-run", {"DETOUR": 1.4}),
        ("files-run", {"TOLL": 2.0}),
        ("preset-run", {"values": SimpleNamespace(factor=3.0)}),
    ],
)
def test_a_run_resumes_unless_its_code_behaves_otherwise(run, changes):
    def resume(own):
        return agents.train(
            run, resume=True, progress=False, preset=own.heavy if run == "preset-run" else None
        )

    with pytest.raises(agents.AgentError, match="not the code that the run began with"):
        resume(load(**changes))
    old, new = pd.read_csv(STORED / run / "curve.csv"), pd.read_csv(resume(load()) / "curve.csv")
    pd.testing.assert_frame_equal(new[list(old)][: len(old)], old)
    assert new["steps"].iloc[-1] >= 48
