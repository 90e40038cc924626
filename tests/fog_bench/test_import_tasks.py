import re

import numpy as np
import pytest

import fog_env
from fog_bench.importing import import_tasks
from fog_env.instance import MAX_TASKS
from tests.fog_bench.commandline import refuses, succeeds

TASKS = "device,input_mb,output_kb,gcycles,deadline_ms,app\n0,2.5,125,3.25,4100,vidéo\n1,1.125,0,12,800,map\n"
NODES = "name,uplink_gbps,cpu_mhz,backhaul_shared_mbps,apps\nCité,0.05,2500,30,vidéo|map\ncloud,0.1,9000,,\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def with_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


#: Ways in which people save a table that change nothing in it.
SAVED_AS = {
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("é", "e\u0301"),
    "decimal commas": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "quoted and padded": lambda text: re.sub(r"[^,\n]+", r' "\g<0>" ', text),
    "spaces": lambda text: text.replace(",", " ,\xa0"),
    "upper case": with_header(str.upper),
    "words": with_header(lambda header: header.replace("_", " ").title()),
    "empty rows": lambda text: text.replace("\n", "\r\n\r\n,,\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "title": lambda text: 'The "north" depot; May, 2024\nname,export\n\n' + text,
    "separator line": lambda text: "sep=;\n" + european(text),
    "index column": lambda text: "," + text.replace("\n", "\n7,").removesuffix("7,"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
}


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.fixture
def imported(tmp_path):
    def read(tasks, nodes=None, **options):
        node_path = nodes and write(tmp_path / "nodes.csv", nodes)
        instance, notes = import_tasks(write(tmp_path / "tasks.csv", tasks), node_path, **options)
        return instance.to_dict(), "\n".join(notes)

    return read


def column(data, key, part="tasks"):
    return [record.get(key) for record in data[part]]


def test_units_are_converted(imported):
    data, notes = imported(TASKS, NODES)
    assert data["tasks"] == [
        {"device": 0, "input_mbit": 20, "output_mbit": 1, "gcycles": 3.25, "deadline_s": 4.1, "app": "vidéo"},
        {"device": 1, "input_mbit": 9, "output_mbit": 0, "gcycles": 12, "deadline_s": 0.8, "app": "map"},
    ]
    assert column(data, "uplink_mbps", "nodes") == [50, 100]
    assert column(data, "cpu_ghz", "nodes") == [2.5, 9]
    assert column(data, "apps", "nodes") == [["vidéo", "map"], None]
    assert column(data, "backhaul_shared_mbps", "nodes") == [30, None]
    assert column(data, "backhaul_per_task_mbps", "nodes") == [None, None]
    assert "converted input_mb to input_mbit, times 8" in notes


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("Input (MiB)", "input_mbit", 2 * 8 * 2**20 / 1e6),
        ("input_bytes", "input_mbit", 16e-6),
        ("OUTPUT-GB", "output_mbit", 16_000),
        ("Deadline [µs]", "deadline_s", 2e-6),
        ("Data\nmcycles", "gcycles", 0.002),
        ("cpu_cycles", "gcycles", 2e-9),
    ],
)
def test_other_units(imported, header, key, value):
    assert column(imported(f"{header}\n2\n")[0], key) == [value]


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them_give_the_same_instance(imported, way):
    assert imported(SAVED_AS[way](TASKS), SAVED_AS[way](NODES))[0] == imported(TASKS, NODES)[0]


def test_random_numbers_survive_either_decimal_mark(imported):
    values = np.random.default_rng(0).lognormal(2, 4, (200, 2)).round(3) + 1
    text = "input_mbit,deadline_s\n" + "".join(f"{a},{b}\n" for a, b in values)
    for saved in (text, european(text)):
        data, _ = imported(saved)
        assert [column(data, "input_mbit"), column(data, "deadline_s")] == values.T.tolist()


def test_what_is_absent_is_drawn_and_reported(imported):
    data, notes = imported("input_mb,colour\n100,red\n0,blue\n")
    assert 10 <= data["tasks"][0]["gcycles"] <= 300  # 0.1 to 3 per MB
    assert data["tasks"][1]["gcycles"] == 0
    assert all(4 <= deadline <= 10 for deadline in column(data, "deadline_s"))
    assert len(data["nodes"]) == 5
    for said in ("task's gcycles", "task's deadline_s", "task's output_mbit", "the nodes", "columns colour"):
        assert said in notes
    assert "task's input_mbit" not in notes
    assert imported("input_mb\n100\n0\n")[0] == data != imported("input_mb\n100\n0\n", seed=1)[0]


def test_only_a_row_named_cloud_is_the_direct_link(imported):
    data, _ = imported(TASKS, "name,cpu_ghz\nCloud,9\ncloudlet,4\n")
    assert column(data, "backhaul_per_task_mbps", "nodes") == [None, 20]
    cloud, cloudlet = data["devices"][0]["uplink_j_per_mbit"]
    assert cloud == 0.658 and 0.071 <= cloudlet <= 0.213


def test_devices_may_have_names_and_their_own_speed(imported):
    data, notes = imported("device,gcycles,cpu_mhz\nvan,1,800\n17,1,1500\nvan,2,800\n")
    assert column(data, "device") == [1, 0, 1]
    assert column(data, "cpu_ghz", "devices") == [1.5, 0.8]
    assert "17 is 0, van is 1" in notes


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("gcycles,app\n1.234,a\n", {}, [1.234]),
        ("gcycles;app\n1,234;a\n0,5;a\n", {}, [1.234, 0.5]),
        ("gcycles;app\n1.234;a\n2.000,5;a\n", {}, [1234, 2000.5]),
        ("gcycles;app\n1\u202f234,5;a\n", {}, [1234.5]),
        ("gcycles;app\n1,234;a\n", {"decimal": ","}, [1.234]),
        ("gcycles;app\n1,234;a\n", {"decimal": "."}, [1234]),
    ],
)
def test_a_separator_is_read_as_the_file_or_the_user_shows(imported, text, options, values):
    assert column(imported(text, **options)[0], "gcycles") == values


def test_a_code_page_is_reported_and_can_be_named(imported):
    content = "gcycles,app\n1,карта\n".encode("cp1251")
    assert "Windows-1252" in imported(content)[1]
    assert column(imported(content, encoding="cp1251")[0], "app") == ["карта"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("input,gcycles\n1,1\n", "row 1, column input: may be input_mbit"),
        ("deadline\n1\n", "--column deadline_UNIT=deadline (UNIT is s, ms"),
        ("gcycles,input_b\n1,1\n", "column input_b"),
        ("gcycles,Input (Mb)\n1,1\n", "bits and bytes"),
        ("gcycles,dealine_s\n1,1\n", "--column deadline_s=dealine_s"),
        ("input_mb,input_kb\n1,1\n", "input_mb gives input_mbit already"),
        ('gcycles,deadline_ms\n1.5,"1,500"\n', "row 2, column deadline_ms: '1,500' is ambiguous"),
        ("gcycles;deadline_ms\n1;1.500\n", "ambiguous"),
        ("gcycles,deadline_s\n1,5,2\n", "row 2: 3 cells under 2"),
        ("gcycles,deadline_s,app\n1,2,\n1,5,2,\n", "row 3: 4 cells under 3"),
        ("title\n\ngcycles,app\n1,a\n\nNaN,a\n", "row 6, column gcycles: expected a number"),
        ("gcycles,input_mb\n1,-2\n", "row 2, column input_mb"),
        ("gcycles,deadline_s\n1,0\n", "row 2, column deadline_s"),
        ("gcycles,deadline_s\n1\n", "row 2, column deadline_s: the cell is empty"),
        ("gcycles\n1e999\n", "row 2, column gcycles"),
        ("gcycles\n10³\n", "expected a number"),
        ("input_mb\n3 kB\n", "unit belongs in the header"),
        ("gcycles,security\n1,1.5\n", "whole number"),
        ("gcycles,device\n1,-1\n", "row 2, column device"),
        ("device,gcycles,weight\na,1,1\na,1,2\n", "row 3, column weight: differs"),
        ('gcycles,note\n1,"open\n2,b\n', "row 2: expected CSV with its quotes closed"),
        ("device,gcycles\na,1\nb,2\nTotal,3\n", "row 4"),
        ("gcycles\n", "no rows"),
        ("", "it is empty"),
        ("1,2\n3,4\n", "expected a header"),
        ("app,rank\na,1\n", "expected a column with"),
        (b"PK\x03\x04\x14\x00", "save the sheet as CSV"),
        pytest.param("gcycles\n" + "1\n" * (MAX_TASKS + 1), f"limit of {MAX_TASKS} rows", id="too long"),
    ],
)
def test_a_doubtful_table_stops_with_its_cause(imported, text, cause):
    with pytest.raises(fog_env.InstanceError, match=r"tasks\.csv: .*" + re.escape(cause)):
        imported(text)


def test_the_command_takes_generator_settings_and_never_overwrites_on_failure(capsys, tmp_path):
    tasks, output = write(tmp_path / "tasks.csv", TASKS), tmp_path / "a.json"
    printed = succeeds(capsys, "import", "--tasks", tasks, "--set", "fog_nodes=2", "-o", output)
    assert "filled the nodes (fog-1, fog-2, cloud)" in printed
    nodes = write(tmp_path / "nodes.csv", "cpu_ghz,backhaul_per_task_mbps,backhaul_shared_mbps\n1,2,3\n")
    assert "nodes.csv: row 2" in refuses(capsys, "import", "--tasks", tasks, "--nodes", nodes, "-o", output)
    assert "either" in refuses(capsys, "import", "--tasks", tasks, "--max-users", 1, "-o", output)
    assert "network" in refuses(
        capsys, "import", "--tasks", tasks, "--env", "FogOffloadMinMax-v0", "-o", output
    )
    assert "is an input" in refuses(capsys, "import", "--tasks", tasks, "-o", tasks)
    assert fog_env.load_instance(output).node_names == ("fog-1", "fog-2", "cloud")
