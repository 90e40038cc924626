import copy
import json
import math
import pickle
import re

import numpy as np
import pytest
from scipy.stats import kstest

import fog_env
from fog_env import InstanceError, files
from fog_env.scenario import SPLITS, STREAM_LENGTH, instance_key
from tests.support.network.toys import node, task, toy, toy_data

DELETE = object()


def edited(path, value):
    data = target = toy_data()
    for key in path[:-1]:
        target = target[key]
    if value is DELETE:
        del target[path[-1]]
    else:
        target[path[-1]] = value
    return data


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (["tasks", 1, "gcycles"], DELETE, "tasks[1].gcycles: this key is required"),
        (["tasks", 1, "deadlin_s"], 3, "tasks[1].deadlin_s: unknown key; did you mean 'deadline_s'"),
        (["tasks", 0, "input_mbit"], math.nan, "tasks[0].input_mbit"),
        (["tasks", 0, "input_mbit"], math.inf, "tasks[0].input_mbit"),
        (["tasks", 0, "input_mbit"], 10**400, "tasks[0].input_mbit"),
        (["tasks", 0, "input_mbit"], -1, "tasks[0].input_mbit"),
        (["tasks", 0, "input_mbit"], "3", "tasks[0].input_mbit"),
        (["tasks", 0, "input_mbit"], True, "tasks[0].input_mbit"),
        (["tasks", 2, "deadline_s"], 0, "tasks[2].deadline_s"),
        (["tasks", 2, "device"], 1, "tasks[2].device: expected an index below 1"),
        (["tasks", 2, "device"], 0.5, "tasks[2].device"),
        (["tasks"], [], "tasks: expected 1 to 20000 entries"),
        (["tasks"], [None] * 20_001, "tasks: expected 1 to 20000 entries"),
        (["devices", 0, "uplink_j_per_mbit"], [1, 1], "devices[0].uplink_j_per_mbit: expected 1 entries"),
        (["devices", 0, "downlink_j_per_mbit"], [None], "devices[0].downlink_j_per_mbit[0]"),
        (
            ["nodes", 0],
            node(backhaul_per_task_mbps=1, backhaul_shared_mbps=1),
            "nodes[0]: expected at most one",
        ),
        (["format"], 2, "format: 2 is later"),
        (["format"], DELETE, "format"),
        (["model"], "netwrk", "model: expected 'network' or"),
        (["objective"], ["energy"], "objective"),
        (["miss_penalty"], -1, "miss_penalty"),
        (["cloud"], 3, "cloud: expected an object"),
    ],
)
def test_a_bad_instance_names_its_field(path, value, message):
    with pytest.raises(InstanceError, match=re.escape(message)):
        fog_env.load_instance(edited(path, value))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_json_loads_in_every_unicode_encoding(tmp_path, encoding):
    data = toy_data(nodes=[node("Zürich")])
    (tmp_path / "a.json").write_text(json.dumps(data, ensure_ascii=False), encoding=encoding)
    assert fog_env.load_instance(tmp_path / "a.json").to_dict() == data


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "expected JSON"),
        (b"[]", "expected an object"),
        (b"[" * 100_000, "expected JSON"),
        (b'{"format": 1, "format": 1}', "appears twice"),
        (b'{"name": "Z\xfcrich"}', "save the file as UTF-8"),
    ],
    ids=["empty", "list", "deep", "repeated key", "code page"],
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (tmp_path / "a.json").write_bytes(content)
    with pytest.raises(InstanceError, match=f"a.json.*{message}"):
        fog_env.load_instance(tmp_path / "a.json")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(files.MAX_FILE_BYTES + 1)
    with pytest.raises(InstanceError, match="larger than the limit"):
        fog_env.load_instance(tmp_path / "a.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    toy().save(tmp_path / "a.json")
    with pytest.raises(OSError, match="full"), files.replacing(tmp_path / "a.json") as scratch:
        scratch.write_text("{")
        raise OSError("full")
    assert fog_env.load_instance(tmp_path / "a.json") == toy()
    assert [path.name for path in tmp_path.iterdir()] == ["a.json"]


def test_an_instance_survives_saving_and_copying(tmp_path):
    instance = fog_env.generate(preset="rich")
    instance.save(tmp_path / "a.json")
    assert fog_env.load_instance(tmp_path / "a.json").fingerprint == instance.fingerprint
    assert pickle.loads(pickle.dumps(instance)) == copy.deepcopy(instance) == instance


def test_an_instance_is_immutable():
    data = toy_data()
    instance = fog_env.load_instance(data)
    data["tasks"].clear()
    instance.to_dict()["tasks"].clear()
    assert instance == toy()
    with pytest.raises(AttributeError, match="immutable"):
        instance.task_count = 1
    with pytest.raises(ValueError, match="read-only"):
        instance.options.energy_j[0, 0] = 0


def test_apps_match_however_an_accent_is_stored():
    instance = toy([task(app="cafe\u0301")], [node(apps=["caf\u00e9"])])
    assert not instance.evaluate([1]).violations


def test_the_default_scenario_has_the_stated_distribution():
    instances = [fog_env.generate(seed=seed, split="train").to_dict() for seed in range(100)]
    tasks = [task for data in instances for task in data["tasks"]]
    fogs = [node for data in instances for node in data["nodes"][:4]]
    for values, low, high in [
        ([one["input_mbit"] / 8 for one in tasks], 1, 10),
        ([one["output_mbit"] / 8 for one in tasks], 0.1, 1),
        ([8 * one["gcycles"] / one["input_mbit"] for one in tasks], 0.1, 3),
        ([one["deadline_s"] for one in tasks], 4, 10),
        (
            [j for data in instances for d in data["devices"] for j in d["uplink_j_per_mbit"][:4]],
            0.071,
            0.213,
        ),
        ([fog["uplink_mbps"] for fog in fogs], 36, 72),
        ([fog["cpu_ghz"] for fog in fogs], 5, 10),
    ]:
        assert kstest(values, "uniform", (low, high - low)).pvalue > 0.001
    assert (
        abs(np.corrcoef([[task["input_mbit"], task["deadline_s"]] for task in tasks], rowvar=False)[0, 1])
        < 0.07
    )
    assert fog_env.generate().action_count == 10


def test_the_splits_cannot_share_a_key():
    ends = [instance_key(split, seed) for split in SPLITS for seed in (0, STREAM_LENGTH - 1)]
    assert ends == sorted(set(ends))
    assert len({fog_env.generate(seed=0, split=split) for split in SPLITS}) == 3
    with pytest.raises(InstanceError, match="seed"):
        instance_key("train", STREAM_LENGTH)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"task": 3}, "did you mean 'tasks'"),
        ({"tasks": 0}, "tasks"),
        ({"deadline_s": (5, 4)}, "lower bound first"),
        ({"preset": "nope"}, "preset"),
        ({"tasks": 20_000, "fog_nodes": 900}, "past the limit"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(InstanceError, match=message):
        fog_env.generate(**parameters)
