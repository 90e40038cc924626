"""The graph formats, and the ways in which a graph gets its sizes."""

import json
import re

import networkx as nx
import pytest

import baselines
import fog_env
from fog_bench.importing import import_graph
from tests.fog_bench.commandline import succeeds
from tests.fog_bench.test_import_columns import INPUTS
from tests.fog_bench.test_import_formats import stops
from tests.fog_bench.test_import_graphs import workflow
from tests.fog_bench.test_import_tasks import write
from tests.support.graph.samples import ID

DAX, NODE_LINK = ((INPUTS / name).read_text() for name in ("three.dax", "node-link.json"))
CHAIN = nx.node_link_graph(json.loads(NODE_LINK), edges="edges")
GRAPHML, GML = "\n".join(nx.generate_graphml(CHAIN)), "\n".join(nx.generate_gml(CHAIN))
DOT = """digraph {
a [size=500000000]; b [size=2000000000]; c [size=1000000000]
a -> b [size=250000]; b -> c [size=125000]
}"""
OF_THE_CHAIN = {"a": (0.5, 0, 0), "b": (2, 0, 0), "c": (1, 0, 0)}, {("a", "b"): 2, ("b", "c"): 1}


@pytest.fixture
def read(tmp_path):
    """A graph's tasks and edges by name, and the notes. It is a file in `INPUTS`, or a file's content."""

    def contents(source, settings=None, **options):
        named = isinstance(source, str) and re.fullmatch(r"[\w.-]+", source)
        path = INPUTS / source if named else write(tmp_path / "graph", source)
        scenario = fog_env.make_scenario(ID, **settings or {})
        instance, notes = import_graph(path, scenario, fixed=list(settings or ()), **options)
        data, names = instance.to_dict(), instance.task_names
        tasks = {
            name: tuple(round(size, 9) for size in sizes) for name, *sizes in map(dict.values, data["tasks"])
        }
        edges = {(names[edge["from"]], names[edge["to"]]): round(edge["mbit"], 9) for edge in data["edges"]}
        return tasks, edges, "\n".join(notes)

    return contents


@pytest.mark.parametrize("text", [DOT, NODE_LINK, GRAPHML, GML], ids=["DOT", "node-link", "GraphML", "GML"])
def test_every_format_gives_the_same_graph_however_it_is_saved(read, text):
    for encoding, line_end in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r")):
        assert read(text.replace("\n", line_end).encode(encoding))[:2] == OF_THE_CHAIN
    keywords = r"\b(size|digraph|nodes?|edges?|source|target|directed)\b(?![=\"]|:\s)|size"
    assert read(re.sub(keywords, lambda word: word[0].upper(), text))[:2] == OF_THE_CHAIN
    assert read(re.sub(r"250000(\.0)?", "25e+4", text).replace('"long"', '"double"'))[:2] == OF_THE_CHAIN
    assert "unread data" not in read(text)[2]


def test_older_node_link_files_and_graphmls_defaults(read):
    assert read(NODE_LINK.replace('"edges"', '"links"'))[:2] == OF_THE_CHAIN
    text = """<graphml><key id="s" for="all" attr.name="size" attr.type="double"><default>1e9</default></key>
    <graph edgedefault="directed"><node id="a"/><node id="b"><data key="s">3e9</data></node>
    <edge source="a" target="b"/></graph></graphml>"""
    assert read(text)[:2] == ({"a": (1, 0, 0), "b": (3, 0, 0)}, {("a", "b"): 8000})


@pytest.mark.parametrize(
    ("source", "gcycles", "edges"),
    [
        ("exponent.dot", {"a": 2.5, "b": 1}, {("a", "b"): 1.6}),
        ("subgraph.dot", {"a": 7, "b": 7, "c": 1}, {("c", "a"): 0, ("c", "b"): 0}),
        ("digraph { node [size=1e9]; a; node [size=2e9]; a, b -> c }", {"a": 1, "b": 2, "c": 2}, None),
        ("digraph { subgraph s {} node [size=1e9] subgraph s { a } { node [size=5] a } }", {"a": 1}, {}),
        ('digraph { "a" + "b" [size="1" + "e9"] [label=<<b>}</b>>]; "a\\\nb" }', {"ab": 1}, {}),
        (
            "strict digraph { node [size=0]; a -> b [size=125000]; edge [size=9]; a -> b }",
            {"a": 0, "b": 0},
            {("a", "b"): 1},
        ),
        ("digraph { é [size=1e9] è [size=2e9] }".encode("latin-1"), {"é": 1, "è": 2}, {}),
    ],
)
def test_dot_means_what_it_does_to_graphviz(read, source, gcycles, edges):
    tasks, found, _ = read(source)
    assert {name: sizes[0] for name, sizes in tasks.items()} == gcycles
    assert found == ({("a", "c"): 0, ("b", "c"): 0} if edges is None else edges)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("digraph { a [size=5MB] }", "line 1: expected DOT, got '5MB] }'; quote"),
        ("digraph { a [size=1,000,000] }", "expected DOT"),
        ("digraph { node [size=1]; task-1 -> task-2 }", "expected DOT"),
        ("digraph { node [size=1]; a [Size=5] }", "the tasks have size and Size"),
        ('digraph { a [size="1,234"] }', "is ambiguous"),
        ("digraph { a [size=1]", "ends too soon"),
        ("digraph { }", "has no tasks"),
        ("digraph { node [size=1] " + " ".join(f"t{n}" for n in range(5001)) + "}", "more tasks than"),
        (NODE_LINK.replace("true", "false"), "expected a directed graph"),
        (NODE_LINK.replace('"id": "c"', '"id": "b"'), "the same id"),
        (NODE_LINK.replace('"target": "c"', '"target": "x"'), "task x is unknown"),
        (NODE_LINK.replace('"b", "target": "c"', '"a", "target": "b"'), "two sizes, 2 and 1 Mbit"),
        (GML.replace("directed 1", ""), "expected a directed graph"),
        (GML[:-20], "cannot be read as GML"),
        (GRAPHML.replace("</graphml>", '<graph edgedefault="directed"/></graphml>'), "expected one graph"),
        ('<!DOCTYPE a [<!ENTITY e "9">]>' + GRAPHML, "never expanded"),
        (DAX.replace("<adag", '<!DOCTYPE a [<!ENTITY e "9">]><adag').encode("utf-8-sig"), "never expanded"),
        (DAX.replace('runtime="4"', 'runtime="-4"'), "task B: runtime: expected a number from 0"),
        (DAX.replace(' size="2000000"', ""), "task A: file raw: size is missing"),
        (DAX.replace('parent ref="A"', 'parent ref="Z"'), "task Z is unknown"),
        (DAX.replace('link="input"', 'link="in"'), "link: expected"),
    ],
    ids=lambda text: text[:30],
)
def test_a_graph_that_could_be_misread_is_refused(read, text, cause):
    with stops(cause):
        read(text)


def test_dax_by_hand(read):
    expected = {"A": (1.5, 16, 0), "B": (4, 0, 0), "C": (0.5, 0, 0.1)}, {("A", "B"): 4, ("B", "C"): 0.2}
    version_3 = re.sub(r' runtime="(.*?)">', r'><profile namespace="pegasus" key="runtime">\1</profile>', DAX)
    version_3 = re.sub(r' size="(\d+)"/>', r'><metadata key="size">\1</metadata></uses>', version_3)
    for text in (
        DAX,
        version_3.replace("file=", "name="),
        re.sub("<child.*", "", DAX),
        DAX.replace("input", "INPUT").replace("uses", "Uses").replace("runtime", "Runtime"),
        DAX.replace("UTF-8", "UTF-16").replace("\n", "\r\n").encode("utf-16"),
    ):
        assert read(text)[:2] == expected
    assert "at 1 GHz, which is assumed" in read(DAX)[2] and "Warning" not in read(DAX)[2]


def test_a_file_is_an_edge_from_the_task_that_wrote_it(read):
    assert read("grandparent.json")[1] == {("a", "b"): 0, ("b", "c"): 0, ("a", "c"): 1000}
    job = '<job id="{}" runtime="1"><uses file="f" link="inout" size="125000"/></job>'
    order = '<child ref="b"><parent ref="a"/></child>'
    in_place = read(f"<adag>{job.format('a')}{job.format('b')}{order}</adag>")
    assert in_place[:2] == ({"a": (1, 1, 0), "b": (1, 0, 1)}, {("a", "b"): 1})
    assert read(workflow().replace("inputFiles", "InputFiles"))[:2] == read(workflow())[:2]


def test_schema_versions_are_compared_as_numbers(read):
    assert read(workflow().replace("1.5", "1.10"))[:2] == read(workflow())[:2]
    with stops("expected 1.5 or later"):
        read(workflow().replace("1.5", "1.04"))


def test_one_speed_replaces_the_machines(read):
    assert "assumes that the recorded clock rate" in read(workflow())[2]
    for options in ({"speed_ghz": 2.5}, {"columns": {"gcycles": "runtimeInSeconds*2.5"}}):
        tasks, _, notes = read(workflow(), **options)
        assert [sizes[0] for sizes in tasks.values()] == [7.5, 12.5] and "speedInMHz" not in notes
    assert read(DAX, speed_ghz=2)[0]["B"][0] == 8
    assert "--speed has no effect" in read(DOT, speed_ghz=2)[2]


def test_an_unread_attribute_is_named_and_may_be_read(read):
    assert "weight could be mbit (--column edge_UNIT=weight)" in read("edge-weight.dot")[2]
    assert "unread data" not in read("edge-weight.dot", ignore="weight")[2]
    assert "has no weight to ignore" in read(DOT, ignore="weight")[2]
    assert list(read("edge-weight.dot", columns="edge_bytes=weight")[1].values()) == [6, 1]
    with stops("weight could be the work"):
        read("node-weight.dot")
    tasks, edges, _ = read("node-weight.dot", columns=["gcycles=weight", "mbit=weight"])
    assert [sizes[0] for sizes in tasks.values()] == [3, 5, 2] and list(edges.values()) == [4, 1]
    assert read("digraph { a [weight=2] }", columns=["gcycles=weight", "mbit=weight"])[0] == {"a": (2, 0, 0)}
    assert re.search("Warning.*expect_size could be.*--preset mrlco", read("expect-size.gv")[2])
    assert "unread data" not in read("digraph { a [size=5, fontsize=12, width=0.75, label=first] }")[2]


def test_inputs_and_outputs_are_read_from_attributes(read):
    text = "digraph { a [mcycles=500, input_kb=250]; b [mcycles=750, result=2]; a -> b [kbit=30] }"
    tasks, edges, notes = read(text, columns="output_mb=result")
    assert (tasks, edges) == ({"a": (0.5, 2, 0), "b": (0.75, 0, 16)}, {("a", "b"): 0.03})
    assert "Warning" not in notes
    assert "--set input_mbit has no effect" in read(text, {"input_mbit": (5, 9)})[2]


def test_inputs_and_outputs_may_be_set(read, capsys, tmp_path):
    assert "nothing to upload" in read("free-cloud.gv")[2]
    settings = "--set", "input_mbit=20,20", "--set", "output_mbit=4,4"
    succeeds(capsys, "import", "--graph", INPUTS / "free-cloud.gv", *settings, "-o", tmp_path / "a.json")
    instance = fog_env.load_instance(tmp_path / "a.json")
    sizes = [(task["input_mbit"], task["output_mbit"]) for task in instance.to_dict()["tasks"]]
    assert sizes == [(20, 0), (0, 0), (0, 0), (0, 4)]
    assert baselines.solve(instance).objective == pytest.approx(1.400955, abs=1e-6)


def test_any_size_may_be_drawn_from_a_range_that_is_set(read):
    ranges = {"gcycles": (1, 2), "edge_mbit": (3, 4), "input_mbit_per_gcycle": (8, 8)}
    tasks, edges, notes = read("digraph { a -> {b c} }", ranges)
    assert all(1 < work < 2 and sent == pytest.approx(8 * work) for work, sent, _ in tasks.values())
    assert len(set(edges.values())) == 2 and all(3 < mbit < 4 for mbit in edges.values())
    assert "Warning" not in notes
    unused = re.findall(r"--set (\w+) has no effect", read(DOT, ranges | {"tasks": 7, "fog_nodes": 3})[2])
    assert unused == ["gcycles", "edge_mbit", "tasks"]
