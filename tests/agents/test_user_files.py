import json
import os
import shutil
import signal
import warnings
from pathlib import Path

import pytest

import agents
import fog_env
from agents.settings import Settings
from agents.storage import read_agent, read_arrays
from agents.training import launch, loop
from agents.training.creation import create_runs
from agents.training.run_folder import read_settings
from fog_bench.cli import main
from fog_bench.comparison.trial import Outcome
from fog_bench.reports.folder import write_tables
from fog_bench.studies import study
from tests.fog_bench.commandline import refuses, succeeds

TINY = [
    "--algo",
    "imitation",
    "--steps",
    160,
    "--tune",
    "width=2",
    "--tune",
    "rounds=1",
    "--tune",
    "batch_size=8",
]


@pytest.fixture(autouse=True)
def windows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number in range(1, 11):
        fog_env.generate(seed=number, tasks=2, fog_nodes=1, miss_penalty=None).save(f"trace/{number}.json")
    (tmp_path / "trace/._1.json").write_bytes(b"\0\5\x16\7")


def test_train_takes_the_files_of_a_shell_pattern(capsys):
    succeeds(capsys, "train", "--file", "trace/1.json", "trace/2.json", "trace/3.json", *TINY, "-o", "run")
    (command,) = agents.load("run").commands
    assert "--file trace/1.json --file trace/2.json --file trace/3.json " in command
    assert len(json.loads(Path("run/agent.json").read_text())["trained_on"]) == 3


def test_compare_warns_of_files_that_an_agent_or_its_start_was_trained_on(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(study, "write_reports", write_tables)
    monkeypatch.setattr(study, "run_plans", _without_running)
    succeeds(capsys, "train", "--file", "trace", *TINY, "-o", "first")
    succeeds(capsys, "train", "--init", "first", "--file", "trace/9.json", *TINY, "-o", "second")
    agents.load("second").save("copy")
    (tmp_path / "trace").rename("moved")
    with pytest.warns(UserWarning) as caught:
        printed = succeeds(capsys, "compare", "first", "copy", "--file", "moved", "--miss-penalty", 3)
    expected = [
        f"{name} was trained on {count} of these 10 instances" for name, count in (("first", 8), ("copy", 9))
    ]
    assert [str(warning.message).partition(",")[0] for warning in caught] == expected
    assert all(sentence in printed for sentence in expected)
    with warnings.catch_warnings(action="error", category=UserWarning):
        printed = succeeds(capsys, "compare", "first", "--file", "moved/9.json", "moved/10.json")
    assert "trained on" not in printed and "first was validated on 2" in printed


def _without_running(jobs, *_):
    for plan, journal in jobs:
        for method in plan.methods:
            for index in range(len(plan.cases)):
                journal.record((method.name, index), Outcome("unknown"))
    return set()


def test_a_folder_of_only_hidden_files_is_refused(tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    (tmp_path / "empty/.a.json").touch()
    for command in ("train", "compare"):
        assert "empty: this folder has no .json" in refuses(
            capsys, command, "--file", "trace", "--file", "empty"
        )


@pytest.mark.parametrize("release", ["this", "earlier"])
def test_resuming_over_a_changed_file_is_refused(capsys, release):
    succeeds(capsys, "train", "--file", "trace", *TINY, "-o", "run")
    if release == "earlier":
        stored = json.loads(Path("run/settings.json").read_text())
        del stored["settings"]["fingerprints"]
        Path("run/settings.json").write_text(json.dumps(stored))
    succeeds(capsys, "train", "--resume", "run")
    fog_env.generate(seed=99, tasks=2, fog_nodes=1).save("trace/10.json")
    name = "10.json" if release == "this" else "one of the run's files"
    assert f"{name} has changed since the run began" in refuses(capsys, "train", "--resume", "run")


def test_files_that_are_open_elsewhere_do_not_end_the_training(capsys, monkeypatch):
    gaps, replace = iter((0.3, 0.2, 0.1)), Path.replace
    monkeypatch.setattr(loop, "validate", lambda *_: {"validation_gap": next(gaps), "validation_proved": 1})

    def as_on_windows(source, target):
        if target.exists() and "unsaved" not in target.name:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="close it") as caught:
        patch.setattr(Path, "replace", as_on_windows)
        assert "160 steps" in succeeds(capsys, "train", "--file", "trace", *TINY, "-o", "run")
    named = {Path(str(warning.message).partition(": ")[0]).name for warning in caught}
    assert named == {"agent.npz", "checkpoint.npz", "curve.csv"}
    assert "gap 10.00%" in succeeds(capsys, "train", "--resume", "run")
    assert len(Path("run/curve.csv").read_text().splitlines()) == 4 and not list(Path().rglob("*.unsaved.*"))
    latest = read_arrays(Path("run/checkpoint.npz"))["weights/choose.weight"]
    assert (read_agent(Path("run"))[1]["choose.weight"] == latest).all()


def test_copies_of_one_file_count_as_few(tmp_path):
    copies = tuple(shutil.copy("trace/1.json", f"{name}.json") for name in "abcde")
    create_runs("run", Settings(steps=1, files=copies))
    assert read_settings(tmp_path / "run")[0].tuned().ent_coef == 0.1


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_says_how_to_resume(capsys, monkeypatch, request, stop):
    # A shell's background job inherits an ignored SIGINT.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr(launch, "continue_run", lambda *_, **__: signal.raise_signal(stop))
    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(SystemExit, match="130"):
        main(["train", "--file", "trace", "--seeds", "2", "--device", "cpu", "-o", "my run"])
    said = capsys.readouterr().err
    assert "To resume: fog-offload train --resume 'my run' --device cpu\n" in said
    assert "the last 2 of 10 files (9.json to 10.json)" in said
    assert signal.getsignal(signal.SIGTERM) == before


@pytest.mark.parametrize("damaged", ["agent.npz", "agent.json"])
def test_resuming_replaces_a_damaged_agent_and_reports_its_own_gap(tmp_path, capsys, monkeypatch, damaged):
    gaps = iter((0.1, 0.2, 0.3))
    monkeypatch.setattr(loop, "validate", lambda *_: {"validation_gap": next(gaps), "validation_proved": 1})
    assert "gap 10.00%" in succeeds(capsys, "train", "--file", "trace", *TINY, "-o", "run")
    os.truncate(tmp_path / "run" / damaged, 100)
    with pytest.warns(UserWarning, match=damaged):
        assert "gap 30.00%" in succeeds(capsys, "train", "--resume", "run")
    assert "gap 30.00%" in succeeds(capsys, "train", "--resume", "run")
    latest = read_arrays(tmp_path / "run/checkpoint.npz")
    for name, weights in read_agent(tmp_path / "run")[1].items():
        assert (weights == latest[f"weights/{name}"]).all()
    assert len(json.loads((tmp_path / "run/agent.json").read_text())["trained_on"]) == 8
