"""Disks that are full or read-only, and files that would not fit in memory."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

import fog_env
from fog_env import files
from fog_env.instance import MAX_PAIRS, MAX_TASKS
from tests.fog_bench.commandline import refuses

resource = pytest.importorskip("resource")


@pytest.fixture
def room_for(monkeypatch):
    """Writing a file past this size fails as on a full disk, with an error that names no path."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would keep a truncated .pyc
    before = resource.getrlimit(resource.RLIMIT_FSIZE)

    def attempt(size, action):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            return action()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return attempt


def test_a_full_disk_names_the_file_and_keeps_its_old_content(tmp_path, room_for):
    path, instance = tmp_path / "city.json", fog_env.generate()
    path.write_text("old")
    with pytest.raises(OSError) as failure:
        room_for(100, lambda: instance.save(path))
    assert (failure.value.errno, failure.value.filename) == (errno.EFBIG, str(path))
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("city.json", "old")]


def test_a_journal_that_fills_the_disk_names_the_folder(tmp_path, room_for, capsys):
    command = (
        "compare",
        "greedy",
        "--tasks",
        3,
        "--instances",
        30,
        "-o",
        tmp_path / "out",
    )
    message = room_for(3000, lambda: refuses(capsys, *command))
    assert message.endswith(f"Error: {tmp_path / 'out'}: {os.strerror(errno.EFBIG)}\n")


def test_a_read_only_disk_names_the_users_path(tmp_path, monkeypatch, capsys):
    def read_only(original):
        def attempt(path, *arguments, **options):
            if Path(path).is_relative_to(tmp_path):
                raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))
            return original(path, *arguments, **options)

        return attempt

    for owner, name in ((Path, "write_text"), (Path, "unlink"), (os, "open")):
        monkeypatch.setattr(owner, name, read_only(getattr(owner, name)))
    for *command, path in (("generate", tmp_path / "a.json"), ("compare", "--instances", 1, tmp_path)):
        assert refuses(capsys, *command, "-o", path).endswith(f"Error: {path}: {os.strerror(errno.EROFS)}\n")


def test_another_failure_keeps_its_own_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"), files.replacing(tmp_path / "out.json"):
        (tmp_path / "absent.csv").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_180_mb_of_empty_objects_are_refused_under_a_cap_of_4_gb(tmp_path):
    path = tmp_path / "empty.json"
    path.write_bytes(b'{"tasks": [' + b"{}," * 60_000_000 + b"{}]}")
    result = subprocess.run(
        [sys.executable, "-m", "fog_bench", "solve", path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
        env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    path.unlink()
    assert result.returncode == 2
    assert result.stderr == f"Error: {path}: holds more than the limit of 5,000,000 objects, lists and keys\n"


def test_too_many_values_are_refused_unparsed(tmp_path):
    (tmp_path / "many.json").write_bytes(b"," * 25_000_001)
    with pytest.raises(fog_env.InstanceError, match="limit of 25,000,000 values"):
        fog_env.load_instance(tmp_path / "many.json")


@pytest.mark.parametrize("env_id", fog_env.registry.ENVIRONMENTS)
def test_the_limits_admit_the_largest_instance(env_id, tmp_path):
    example = fog_env.generate(env_id)
    example.save(tmp_path / "example.json")
    content = (tmp_path / "example.json").read_bytes()
    for _, marks, most in files._JSON_LIMITS:
        per_task = sum(map(content.count, marks)) / example.task_count
        assert per_task * MAX_TASKS + (b"," in marks) * 2 * MAX_PAIRS < most  # two numbers for each pair
