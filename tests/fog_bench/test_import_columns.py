"""Foreign headers: those that are read, those that stop an import, and `--column`."""

import datetime
import re
import shlex
import sys
from pathlib import Path

import pytest

import fog_env
from fog_bench.importing import import_positions, import_tasks
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.test_import_tasks import NODES, TASKS, column, imported, write  # noqa: F401
from tests.support import public_data

# ruff: noqa: F811
INPUTS = Path(__file__).parent / "inputs"
EXAMPLES = Path(__file__).parents[2] / "examples" / "data"


def sample(tasks, nodes=None):
    return import_tasks(INPUTS / tasks, nodes).instance.to_dict()


def test_the_usual_names_are_read():
    assert column(sample("task_size.csv"), "input_mbit") == [1.6, 3.2]
    data = sample("synonyms.csv", INPUTS / "nodes_mips.csv")
    sizes = [column(data, key) for key in ("input_mbit", "gcycles", "deadline_s")]
    assert sizes == [[1.6, 2.4], [0.4, 0.9], [0.5, 0.8]]
    assert column(data, "cpu_ghz", "nodes") == [2.8, 2.8, 44.8]
    assert column(data, "uplink_mbps", "nodes") == column(data, "downlink_mbps", "nodes") == [100, 100, 1000]
    assert column(sample("cycles_per_bit.csv"), "gcycles") == [1, 1]


def test_apps_match_whatever_their_case(imported):
    clean = import_tasks(EXAMPLES / "tasks.csv", EXAMPLES / "nodes.csv").instance.to_dict()
    assert sample("app_case.csv", EXAMPLES / "nodes.csv") == clean
    assert imported(TASKS, NODES.replace("vidéo", "VIDÉO"))[0] == imported(TASKS, NODES)[0]


def test_released_commands_give_the_instances_that_they_gave():
    """The fingerprints are those of version 0.1.0."""
    depot = import_tasks(EXAMPLES / "tasks.csv", EXAMPLES / "nodes.csv", seed=3)
    rich = import_tasks(INPUTS / "app_case.csv", scenario=fog_env.make_scenario(preset="rich"), ignore="app")
    cells = import_positions(INPUTS / "users.csv", INPUTS / "users.csv", max_sites=2)
    assert [result.instance.fingerprint for result in (depot, rich, cells)] == [
        "99055a2b909d86bc5f4ca9b73e55200f",
        "d2e27a2410f11266b27d112d29d5f054",
        "97ade675c7aa74787f8d452b3c23b5c8",
    ]


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("TaskSizeKB", "input_mbit", 0.016),
        ("DATA SIZE (KiB)", "input_mbit", 0.016384),
        ("datasize_in_bits", "input_mbit", 2e-6),
        ("maxLatencyMs", "deadline_s", 0.002),
        ("Max. delay [s]", "deadline_s", 2),
        ("Length (MI)", "gcycles", 0.002),
        ("task_size_mi", "gcycles", 0.002),
        ("CPUCycles", "gcycles", 2e-9),
    ],
)
def test_case_and_spacing_do_not_matter(imported, header, key, value):
    assert column(imported(f"{header}\n2\n")[0], key) == [value]


@pytest.mark.parametrize(
    ("header", "gcycles"), [("Cycles/Byte", 1.5), ("CyclesPerBit", 12), ("gcycles_per_mb", 1.5e3)]
)
def test_work_may_be_given_for_each_unit_of_input(imported, header, gcycles):
    assert column(imported(f"input_mb,{header}\n3,500\n")[0], "gcycles") == [gcycles]
    (task,) = imported(f"{header}\n500\n")[0]["tasks"]
    assert task["gcycles"] == pytest.approx(gcycles * task["input_mbit"] / 24)


def test_a_column_of_the_format_wins_over_a_synonym(imported):
    data, notes = imported("data_size_kb,input_mb,mi,gcycles,cycles_per_bit\n1,2,3,4,5\n")
    assert (column(data, "input_mbit"), column(data, "gcycles")) == ([16], [4])
    assert "ignored the columns data_size_kb, mi, cycles_per_bit" in notes


def flags(message, name):
    return [shlex.split(found)[0] for found in re.findall(rf"{name} ('[^']*'|[^ ,]+)", message)]


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("frame_kb", "input_mbit", 0.016),
        ("bytes_sent", "input_mbit", 16e-6),
        ("SLA (ms)", "deadline_s", 0.002),
        ("latency_ms", "deadline_s", 0.002),
        ("dealine_s", "deadline_s", 2),
        ("needed_mcycles", "gcycles", 0.002),
        ("job_mi", "gcycles", 0.002),
    ],
)
def test_advice_for_a_header_with_a_unit_gives_the_right_value(imported, header, key, value):
    text = f"output_mb,{header}\n1,2\n"
    with pytest.raises(fog_env.InstanceError) as stop:
        imported(text)
    assert column(imported(text, columns=flags(str(stop.value), "--column"))[0], key) == [value]
    assert imported(text, ignore=flags(str(stop.value), "--ignore"))[0] == imported("output_mb\n1\n")[0]


@pytest.mark.parametrize(
    "header",
    [
        *("TaskSize", "DDL", "max_latency", "deadlines", "length", "workload", "ContextTokens", "gflops"),
        *("cycles (10^6)", "million_cycles", "size (100 kB)", "cycles_per_frame", "payload (Mb)", "cpb"),
        *("exec_time_ms", "required_mips", "deadline_slots", "kb_per_frame"),
    ],
)
def test_advice_for_a_header_with_no_sure_unit_leaves_the_unit_to_the_user(imported, header):
    text = f"output_mb,{header}\n1,2\n"
    with pytest.raises(fog_env.InstanceError, match=re.escape(f"column {header}")) as stop:
        imported(text)
    advice = flags(str(stop.value), "--column")
    assert advice and (header != "cpb" or "UNIT is cycles_per_bit, cycles_per_byte" in str(stop.value))
    for formula in advice:
        with pytest.raises(fog_env.InstanceError, match=r"needs a unit|no column 'GHZ'"):
            imported(text, columns=[formula])


@pytest.mark.parametrize("header", ["speed", "CPU", "frequency_ghz", "capacity", "Bandwidth", "link_gbps"])
def test_a_doubtful_speed_of_a_node_stops(imported, header):
    with pytest.raises(fog_env.InstanceError, match=f"nodes.csv: .* --ignore {header}"):
        imported(TASKS, f"name,{header}\na,2\n")


def test_harmless_columns_do_not_stop(imported):
    tasks = "arrival_time_s start_time timestamp finish_time_ms memory_mb ram_gb task_id priority cpu_cores "
    tasks += "batch_size TransBitRate data_rate_mbps deadline_met network_delay_ms user_id energy_j"
    nodes = "ram_mb storage_gb cores latency_ms idle_power_w cpu_utilization carrier_band level cost_per_mips"

    def table(first, names):
        return ",".join([first, *names.split()]) + "\n" + ",".join("2" * (1 + len(names.split())))

    assert (
        imported(table("output_mb", tasks), table("name", nodes))[0] == imported("output_mb\n2", "name\n2")[0]
    )
    assert imported("output_mb,input_file,DataType\n2,a.jpg,Bulk\n")[0] == imported("output_mb\n2\n")[0]


def test_what_is_drawn_follows_sizes_far_outside_the_range(imported):
    for task in sample("small_input.csv")["tasks"]:
        assert 0.1 / 5.5 <= task["output_mbit"] / task["input_mbit"] <= 1 / 5.5
    usual = imported("input_mb\n5.5\n")[0]["tasks"][0]
    for factor in (1e-3, 1e3):
        scaled = imported(f"input_mb\n{5.5 * factor}\n")[0]["tasks"][0]
        assert scaled == pytest.approx({key: value * factor for key, value in usual.items()})
    assert imported("mcycles\n1\n")[0]["tasks"][0]["input_mbit"] < 0.01
    # Heavy work needs its time, however small the input.
    assert imported("input_kb,gcycles\n1,8\n")[0]["tasks"][0]["deadline_s"] == usual["deadline_s"]


def test_a_range_that_the_user_sets_is_kept(capsys, tmp_path):
    tasks, output = write(tmp_path / "tasks.csv", "input_kb\n1\n"), tmp_path / "a.json"
    succeeds(
        capsys, "import", "--tasks", tasks, "--set", "deadline_s=4,10", "--set", "output_mb=2", "-o", output
    )
    (task,) = fog_env.load_instance(output).to_dict()["tasks"]
    assert task["deadline_s"] >= 4 and task["output_mbit"] == 16


FOREIGN = "Job,Len,Dens,T max,a*b\nx,300,500,20,2\n", "Host,Clock\nedge,2500\n"
FORMULAS = {
    "input_kbit": "len",
    "cycles": "Len * Dens * 1e3",
    "deadline_ms": "T max*10",
    "output_mbit": '"a*b"',
    "name": "Host",
    "cpu_mhz": "Clock",
    "nodes.uplink_mbps": 30,
}


def test_formulas_map_every_table(imported):
    data, _ = imported(*FOREIGN, columns=FORMULAS)
    assert data["tasks"] == [
        {"device": 0, "input_mbit": 0.3, "output_mbit": 2, "gcycles": 0.15, "deadline_s": 0.2}
    ]
    assert [data["nodes"][0][key] for key in ("name", "cpu_ghz", "uplink_mbps")] == ["edge", 2.5, 30]
    assert column(data, "cpu_ghz", "devices") == [0.5]


def test_formulas_in_the_toml_file_yield_to_flags(imported, capsys, tmp_path):
    expected = imported(*FOREIGN, columns=FORMULAS, scenario=fog_env.make_scenario(miss_penalty=None))[0]
    lines = [f"{name} = {product!r}" for name, product in (FORMULAS | {"input_kbit": "Dens"}).items()]
    config = write(
        tmp_path / "a.toml", "\n".join(['miss_penalty = "none"', 'ignore = ["Job"]', "[columns]", *lines])
    )
    tables = "--tasks", tmp_path / "tasks.csv", "--nodes", tmp_path / "nodes.csv", "-o", tmp_path / "a.json"
    succeeds(capsys, "import", *tables, "--config", config, "--column", "input_kbit=Len")
    assert fog_env.load_instance(tmp_path / "a.json").to_dict() == expected
    assert "a.toml: tasks" in refuses(capsys, "import", *tables, "--config", write(config, "tasks = 0"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "input_kb"}, "expected NAME=Header"),
        ({"columns": "input_kb=Len**2"}, "expected NAME=Header"),
        ({"columns": "input=Len"}, "needs a unit"),
        ({"columns": "input_Mb=Len"}, "bits and bytes"),
        ({"columns": "colour=Len"}, "colour is no column"),
        ({"columns": "input_kb=Lenn"}, "did you mean 'Len'"),
        ({"columns": "input_kb=Len/8"}, "Only a product"),
        ({"columns": "input_kb=abs(Len)"}, "no column 'abs(Len)'"),
        ({"columns": "input_kb=Len*-1", "ignore": "T max"}, "row 2, column Len*-1"),
        ({"columns": "app=Job*2"}, "one header"),
        ({"columns": "cpu_ghz=2"}, "tasks.cpu_ghz or nodes.cpu_ghz"),
        ({"columns": "sites.cpu_ghz=2"}, "there is no --sites"),
        ({"columns": "cycles=Len*Dens"}, "column Len: may be input_mbit"),
        ({"ignore": "Lenn"}, "--ignore Lenn: no column"),
    ],
)
def test_a_bad_formula_is_refused(imported, options, cause):
    with pytest.raises(fog_env.InstanceError, match=re.escape(cause)):
        imported(*FOREIGN, **options)


def test_a_formula_against_the_headers_own_unit_warns(imported):
    assert "Warning: " in imported("frame_kb\n2\n", columns="input_mb=frame_kb")[1]


@pytest.mark.parametrize("name", ["pakistan-testset.csv", "topo4mec-25N50E-testset.csv"])
def test_raycloudsim_imports_with_flags(name):
    path = public_data("raycloudsim") / name
    instance, _ = import_tasks(path, columns=["input_kbit=TaskSize", "deadline_s=DDL"])
    size, density, _, deadline = map(float, path.read_text().splitlines()[1].split(",")[3:7])
    task = instance.to_dict()["tasks"][0]
    assert [task["input_mbit"], task["gcycles"], task["deadline_s"]] == pytest.approx(
        [size / 1e3, size * density / 1e6, deadline]
    )


TYPED = {
    "timestamp": [datetime.datetime(2024, 2, 1, 23, 59, 59, 250_000), datetime.datetime(2024, 2, 2)],
    "device": [7, 3],
    "input_mb": [1.125, 0.1],
}
PLAIN = "arrival_s,device,input_mb\n0,7,1.125\n0.75,3,0.1\n"
QUEUE = {"scenario": fog_env.make_scenario("FogOffloadQueue-v0")}


def test_a_workbook_gives_the_same_instance(imported, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("trace")
    for row in (["Depot"], [], list(TYPED), *zip(*TYPED.values(), strict=True)):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    data, notes = imported((tmp_path / "a.xlsx").read_bytes(), decimal=",", **QUEUE)
    assert data == imported(PLAIN, **QUEUE)[0]
    assert "read the sheet trace" in notes


def test_parquet_gives_the_same_instance(imported, tmp_path):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    kinds = arrow.timestamp("ns", "+01:00"), arrow.int8(), arrow.float32()
    parquet.write_table(arrow.table(TYPED, arrow.schema(zip(TYPED, kinds, strict=True))), tmp_path / "a")
    content = (tmp_path / "a").read_bytes()
    assert imported(content, **QUEUE)[0] == imported(PLAIN, **QUEUE)[0]
    with pytest.raises(fog_env.InstanceError, match="cannot be read as a Parquet file"):
        imported(content[:-20])


def test_a_missing_extra_is_named(imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(fog_env.InstanceError, match=re.escape("fog-offload[tables]")):
        imported(b"PAR1")
