import json
from pathlib import Path

import jsonschema
import pytest

import fog_env
from fog_env.registry import ENVIRONMENTS
from tests.fog_bench.commandline import refuses, succeeds

ROOT = Path(__file__).parents[2]
SCHEMA = json.loads((ROOT / "docs" / "instance.schema.json").read_text())
VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_a_printed_instance_is_the_librarys_and_fits_the_schema(env_id, capsys):
    data = json.loads(succeeds(capsys, "generate", "--env", env_id, "--seed", 3, "--split", "validation"))
    assert fog_env.load_instance(data) == fog_env.generate(env_id, 3, "validation")
    VALIDATOR.validate(data)


def test_flags_override_the_toml_file(capsys, tmp_path):
    config, path = tmp_path / "a.toml", tmp_path / "a.json"
    config.write_text('preset = "rich"\ntasks = 7\ndeadline_s = [2, 3]\n')
    succeeds(capsys, "generate", "--config", config, "--tasks", 11, "--set", "apps=2", "-o", path)
    assert fog_env.load_instance(path) == fog_env.generate(preset="rich", tasks=11, deadline_s=(2, 3), apps=2)


def test_count_fills_a_folder(capsys, tmp_path):
    succeeds(capsys, "generate", "--count", 3, "--seed", 9, "-o", tmp_path / "set")
    written = [fog_env.load_instance(path) for path in sorted((tmp_path / "set").iterdir())]
    assert written == [fog_env.generate(seed=seed) for seed in (9, 10, 11)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [("--count 2", "folder"), ("--split dev", "split"), ("--tasks 1000000000", "tasks: expected")],
)
def test_bad_requests_are_refused(capsys, arguments, cause):
    assert cause in refuses(capsys, "generate", *arguments.split())


def test_the_published_schema_is_current(capsys):
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(succeeds(capsys, "schema")) == SCHEMA, "fog-offload schema -o docs/instance.schema.json"


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "cases").glob("*.jsonl")), ids=lambda path: path.stem
)
def test_the_schema_accepts_the_cases_and_rejects_them_damaged(path):
    for line in path.read_text().splitlines():
        data = json.loads(line)["instance"]
        VALIDATOR.validate(data)
    damages = [{"format": 2}, {"model": "other"}, {"taks": []}]
    for key in data.keys() & {"tasks", "users"}:  # A Model has neither, and checks its own data.
        damages += [{key: []}, {key: [dict.fromkeys(data[key][0], -1)]}]
    for damage in damages:
        assert not VALIDATOR.is_valid(data | damage)
