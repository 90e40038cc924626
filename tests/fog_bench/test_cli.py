import subprocess
import sys

import pytest

import fog_env
from fog_bench.arguments.parameters import describe_scenario, spell_settings
from fog_bench.commands.options import resolve_scenario
from fog_env.registry import ENVIRONMENTS, env_class
from tests.fog_bench.commandline import refuses, succeeds


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "fog_bench", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "compare" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "torch", "matplotlib", "gymnasium"}


def test_version(capsys):
    assert succeeds(capsys, "--version") == f"fog-offload {fog_env.__version__}\n"


def test_help_names_every_environment(capsys):
    text = "".join(succeeds(capsys, "presets", "--help").split())
    assert all(env_id in text for env_id in (*ENVIRONMENTS, "file.py:Class"))


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_listed_parameters_can_be_typed_back(env_id, capsys):
    listing = succeeds(capsys, "presets", "--env", env_id)
    for name, scenario in env_class(env_id).presets.items():
        assert name in listing
        assert resolve_scenario(env_id, settings=list(spell_settings(scenario)))[1] == scenario


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_override_the_file_which_overrides_the_preset(tmp_path, encoding):
    config = tmp_path / "scenario.toml"
    lines = ['env = "FogOffloadOnline-v0"', 'preset = "rich"', "tasks = 7", "apps = 2", 'devices = "none"']
    config.write_text("\r\n".join(lines), encoding=encoding)
    env_id, scenario = resolve_scenario(settings=["deadline_s=2, 6"], tasks=9, config=config)
    assert env_id == "FogOffloadOnline-v0"
    assert scenario == fog_env.make_scenario(preset="rich", tasks=9, apps=2, devices=None, deadline_s=(2, 6))
    assert describe_scenario(env_id, scenario) == "preset rich tasks=9 devices=none deadline_s=2,6 apps=2"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"taks = 3", "scenario.toml: taks: unknown parameter; did you mean 'tasks'?"),
        (b"tasks = -1", "scenario.toml: tasks: expected a whole number"),
        (b"tasks = ", "scenario.toml: expected TOML"),
        (b"# caf\xe9", "save the file as UTF-8"),
        (b"env = 3", "scenario.toml: env: expected text"),
        (b'objective = "fairness"', "instances of FogOffloadFair-v0"),
        (b'"\\u001b[2J" = 1', "\\x1b[2J: unknown parameter"),
    ],
)
def test_a_bad_config_gives_one_line(tmp_path, capsys, content, cause):
    (tmp_path / "scenario.toml").write_bytes(content)
    message = refuses(capsys, "compare", "--config", tmp_path / "scenario.toml")
    assert cause in message
    assert message.count("\n") == 1
