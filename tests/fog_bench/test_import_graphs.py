"""`import --graph`, and the reproduction of MRLCO's benchmark."""

import json

import pytest

import baselines
import fog_env
from fog_bench.importing import import_graph
from fog_bench.importing.graphs.dot import MAX_CHARACTERS
from tests.fog_bench.commandline import refuses, succeeds
from tests.support import public_data
from tests.support.graph.samples import ID

DAGGEN = """// Each of the two tasks that have no parent is 70 * 2^20 bytes.
digraph G {
  1 [size="73400320", alpha="0.02", expect_size="7340032"]
  1 -> 3 [size ="1000000"]
  1 -> 3 [size ="1000000"]
  2 [size="73400320", alpha="0.16", expect_size="7340032"]
  2 -> 3 [size ="500000"]
  3 [size="1048576", alpha="0.15", expect_size="0"]
}
"""


def workflow():
    """Task a reads `raw`, and writes `half` for b and `log` for nobody. Task b writes `result`."""
    sizes = {"raw": 1e6, "half": 5e5, "log": 125e3, "result": 25e4}
    tasks = [
        {"id": "a", "children": ["b"], "inputFiles": ["raw"], "outputFiles": ["half", "log"]},
        {"id": "b", "parents": ["a"], "inputFiles": ["half", "raw"], "outputFiles": ["result"]},
    ]
    runs = [{"id": "a", "runtimeInSeconds": 3, "machines": ["fast"]}, {"id": "b", "runtimeInSeconds": 5}]
    machines = [
        {"nodeName": name, "cpu": {"speedInMHz": mhz}} for name, mhz in (("fast", 2000), ("slow", 500))
    ]
    files = [{"id": name, "sizeInBytes": size} for name, size in sizes.items()]
    parts = {
        "specification": {"tasks": tasks, "files": files},
        "execution": {"tasks": runs, "machines": machines},
    }
    return json.dumps({"schemaVersion": "1.5", "workflow": parts})


@pytest.fixture
def read(tmp_path):
    """The names and sizes of a text's tasks, and its edges."""

    def contents(text, preset="default", encoding="utf-8"):
        (tmp_path / "graph").write_bytes(text.encode(encoding))
        data = import_graph(tmp_path / "graph", fog_env.make_scenario(ID, preset)).instance.to_dict()
        return tuple([tuple(entry.values()) for entry in data[key]] for key in ("tasks", "edges"))

    return contents


def test_dots_sizes_mean_what_the_preset_says(read):
    tasks = [("1", 0.07340032, 0, 0), ("2", 0.07340032, 0, 0), ("3", 0.001048576, 0, 0)]
    assert read(DAGGEN) == (tasks, [(0, 2, 8), (1, 2, 4)])
    tasks = [("1", 70, 560, 56), ("2", 70, 560, 56), ("3", 1, 8, 0)]
    assert read(DAGGEN, "mrlco") == (tasks, [(0, 2, 0), (1, 2, 0)])


def test_dots_defaults_subgraphs_ports_and_quotes(read):
    tasks, edges = read(
        """strict digraph { rankdir=LR; node [size="2e9"]; edge [size=125000]  /* { { { { { */
        "a:1" [label="{{{{{"]; subgraph cluster { node [size=3000000000]; b [shape=box] }
        "a:1":out -> {b c} -> d; "d" [size="4e9"] }"""
    )
    assert [task[:2] for task in tasks] == [("a:1", 2), ("b", 3), ("d", 4), ("c", 2)]
    assert edges == [(0, 1, 1), (0, 3, 1), (1, 2, 1), (3, 2, 1)]


@pytest.mark.parametrize("text", [DAGGEN, workflow()], ids=["DOT", "WfFormat"])
def test_encodings_and_line_ends_change_nothing(read, text):
    for encoding, line_end in (("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")):
        assert read(text.replace("\n", line_end), encoding=encoding) == read(text)


def test_a_workflow_by_hand(read):
    assert read(workflow()) == ([("a", 6, 8, 1), ("b", 5, 8, 2)], [(0, 1, 4)])
    one_machine = workflow().replace(', {"nodeName": "slow", "cpu": {"speedInMHz": 500}}', "")
    assert [task[1] for task in read(one_machine)[0]] == [6, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DAGGEN.replace("2 -> 3", "3 -> 1"), "these tasks form a cycle: 3 -> 1 -> 3"),
        (DAGGEN.replace("2 -> 3", "2 -> 9"), "edge 2 -> 9: task 9 is unknown"),
        (DAGGEN.replace("2 -> 3", "1 -> 3"), "edge 1 -> 3: it is stated with two sizes"),
        (DAGGEN.replace('size="1048576", ', ""), "task 3: size is missing"),
        (DAGGEN.replace('[size ="500000"]', ""), "edge 2 -> 3: size is missing"),
        (DAGGEN.replace("1048576", "nan"), "task 3: size: expected a number"),
        (DAGGEN.replace("2 -> 3", "2 => 3"), "line 7: expected DOT"),
        (DAGGEN * 2, "expected one digraph"),
        ("graph { a -- b }", "expected one digraph"),
        ("digraph " + "{" * 500 + "}" * 500, "nested past the limit of 100"),
        (" " * MAX_CHARACTERS + DAGGEN, "longer than the limit"),
        (workflow().replace('"parents": ["a"]', '"children": ["a"]'), "form a cycle: b -> a -> b"),
        (workflow().replace('["b"]', '["c"]'), "edge a -> c: task c is unknown"),
        (workflow().replace('"id": "log"', '"id": "other"'), "file log: its size is missing"),
        (workflow().replace('"id": "log"', '"id": "raw"'), "file raw: it is stated twice"),
        (
            workflow().replace(', "runtimeInSeconds": 5', ""),
            "tasks[1].runtimeInSeconds: this key is required",
        ),
        (workflow().replace("1.5", "1.4"), "schemaVersion: expected 1.5 or later"),
        ('{"tasks": []}', "expected WfFormat 1.5"),
    ],
    ids=lambda text: text[:40].strip(),
)
def test_a_fault_is_named_and_nothing_is_written(text, message, tmp_path, capsys):
    (good := tmp_path / "good.gv").write_text(DAGGEN)
    (bad := tmp_path / "bad.txt").write_text(text)
    printed = " ".join(refuses(capsys, "import", "--graph", good, bad, "-o", tmp_path / "out").split())
    assert "bad.txt" in printed and message in printed
    assert not (tmp_path / "out").exists()


def test_several_files_give_a_folder_and_overwrite_no_input(tmp_path, capsys):
    (dot := tmp_path / "one.0.gv").write_text(DAGGEN)
    (flow := tmp_path / "two.json").write_text(workflow())
    printed = succeeds(capsys, "import", "--env", ID, "--graph", dot, flow, "-o", tmp_path / "out")
    assert "stated more than once" in printed
    one, two = (
        fog_env.load_instance(tmp_path / "out" / name).to_dict() for name in ("one.0.json", "two.json")
    )
    assert one["nodes"] == two["nodes"] == fog_env.generate(ID).to_dict()["nodes"]
    assert "would overwrite" in refuses(capsys, "import", "--graph", dot, flow, "-o", tmp_path)
    assert "would overwrite" in refuses(capsys, "import", "--graph", dot, dot, "-o", tmp_path / "out")
    assert "tables" in refuses(capsys, "import", "--graph", dot, "--nodes", dot, "-o", tmp_path / "x.json")
    assert flow.read_text() == workflow()


def reproduced(capsys, folder, output):
    succeeds(capsys, "reproduce", "mrlco", folder, "-o", output)
    return json.loads((output / "mrlco.json").read_text(encoding="utf-8"))


def test_overlapping_uploads_change_the_reproduction(tmp_path, capsys):
    """A large task takes 70 s on the device, or 80 to upload, 7 to run and 8 to download.

    Two that upload at once are done in 80 + 2 * 7 + 8 s. Otherwise it is best to run two on the device.
    """
    (tmp_path / "graph.gv").write_text(
        DAGGEN.replace("  3 [", "  4 [size=73400320, expect_size=7340032]\n  3 [")
    )
    overlapping, held = (panel["series"] for panel in reproduced(capsys, tmp_path, tmp_path)["panels"])
    assert overlapping["all local"] == held["all local"] == [211]
    assert (overlapping["oracle"], held["oracle"]) == ([pytest.approx(102)], [pytest.approx(140)])
    assert "needs the folder" in refuses(capsys, "reproduce", "mrlco")


def test_mrlcos_graphs_of_20_tasks(tmp_path, capsys):
    found = reproduced(capsys, public_data("mrlco/offload_random20"), tmp_path)
    means = [[round(mean, 2) for (mean,) in panel["series"].values()] for panel in found["panels"]]
    assert means == [[1452.80, 736.24, 689.21], [1452.80, 838.31, 807.61]]
    assert all("100 proved" in claim["measured"] for claim in found["claims"])


def test_recorded_workflows_are_solved():
    instances = [import_graph(path).instance for path in sorted(public_data("wfcommons").glob("*.json"))]
    assert [instance.task_count for instance in instances] == [11, 22]
    assert all(baselines.solve(instance, time_limit=60).status == "optimal" for instance in instances)
