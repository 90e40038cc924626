"""Unread data that is judged by its values, and checks of the instance that comes out."""

import datetime
import random

import gymnasium as gym
import numpy as np
import pytest

import fog_env
from fog_bench.importing import checks, import_tasks, import_windows
from tests.fog_bench.commandline import refuses
from tests.fog_bench.test_import_columns import INPUTS, flags
from tests.fog_bench.test_import_formats import QUEUE, eastings, imported, stops, workbook  # noqa: F401
from tests.fog_bench.test_import_tasks import column, write

# ruff: noqa: F811
GPS = {"tasks": "gps-tasks.csv", "sites": "gps-sites.csv"}


def warnings_in(notes):
    return [line for line in notes.splitlines() if line.startswith("Warning")]


def table(**columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def test_the_flags_in_the_warning_read_the_column_or_silence_it(imported):
    for name, key, values in (
        ("response-kb.csv", "output_mbit", [16, 28, 10, 40]),
        ("anon-user.csv", "device", [0, 2, 0, 1, 2, 0]),
    ):
        drawn, notes = imported(name)
        (warning,) = warnings_in(notes)
        data, notes = imported(name, columns=flags(warning.replace(")", " "), "--column")[:1])
        assert column(data, key) == values and not warnings_in(notes)
        data, notes = imported(name, ignore=flags(warning, "--ignore"))
        assert data == drawn and not warnings_in(notes)


@pytest.mark.parametrize(
    ("cells", "fields"),
    [
        (["north", "gate", "north", "yard"], ["device"]),
        (["gate"] * 4, ["device"]),
        ([17, 4, 17, 9], ["device", "output_mbit"]),
        ([0.5, 2.25, "n/a", 0.5], ["output_mbit"]),
        (["3 MB", "4 MB", "1 MB", "9 MB"], ["output_mbit"]),
        ([0, 1, 1, 0], ["device"]),
        ([0, 1, 2, 3], []),
        ([4, 3, 2, 1], []),
        ([1001, 1002, 1003, 1004], []),
        (["t0", "t1", "t2", "t3"], []),
        ([-1.5, -2.5, -9, -4], []),
        ([True, False, True, True], []),
        ([""] * 4, []),
    ],
    ids=str,
)
@pytest.mark.parametrize("header", ["zq", "camera_id", ""])
def test_a_column_is_judged_by_its_values_whatever_its_name(imported, header, cells, fields):
    notes = imported(table(arrival_s=[0, 1, 3, 7], **{header: cells}, input_mbit=[2, 3, 1, 4]))[1]
    assert [key for key in ("device", "output_mbit") if f"{header or '#2'} could be {key}" in notes] == fields
    assert len(warnings_in(notes)) == (1 if fields else 0)


def test_a_wide_file_gets_one_short_warning_and_a_field_that_is_read_gets_none(imported):
    wide = table(arrival_s=[0, 1, 2], **{f"c{n}": [2.5, 7.5, 0.5] for n in range(200)})
    (warning,) = warnings_in(imported(wide, columns="deadline_s=100")[1])
    assert len(warning.partition(": unread")[2]) < 300
    assert not warnings_in(imported("time,device,input_mbit,kind\n0,a,1,x\n1,b,1,x\n")[1])
    assert "zq could be bandwidth_mhz" in imported(nodes="name,zq\na,2.5\nb,7\n")[1]


def test_times_that_fall_are_named_in_a_track(imported):
    options = GPS | {"tracks": "cab-7.txt"}
    assert "#4 could be time_s (--column 'time=#4')" in imported(**options, columns=["lat=#1", "lon=#2"])[1]
    data, _ = imported(**options, columns=["lat=#1", "lon=#2", "time=#4"])
    north = [y for _, y in column(data, "position_m")]
    assert north == sorted(north) and north[-1] - north[0] == pytest.approx(444.8, abs=0.1)
    counted = imported("time\n0\n20\n", tracks="x,y,row\n0,0,1\n9,0,2\n20,0,3\n")[1]
    assert not warnings_in(counted)


def test_a_jump_is_named_by_the_row_that_is_off_the_route(imported):
    header, *rows = (INPUTS / "gps-zero.csv").read_text().splitlines(keepends=True)
    (warning,) = warnings_in(imported(**GPS, tracks="gps-zero.csv", max_sites=2)[1])
    assert "gps-zero.csv: row 12: the position jumps" in warning
    del rows[10]
    data, notes = imported(**GPS, tracks=header + "".join(rows), max_sites=2)
    assert column(data, "name", "nodes") == ["site-middle", "site-south"] and not warnings_in(notes)
    for index, time in ((0, 0), (19, 200)):
        spoilt = [*rows[:index], f"van,{time},52.1,5\n", *rows[index + 1 :]]
        assert f": row {index + 2}: the position" in imported(**GPS, tracks=header + "".join(spoilt))[1]
    placed = "time,device,x,y\n0,a,0,0\n1,a,9000,0\n2,a,5,0\n"
    assert "row 3: the position jumps" in imported(placed, sites="sites.csv")[1]


def test_drawn_deadlines_that_nothing_can_meet_are_counted(imported, tmp_path):
    assert "Warning: 2 of 7 tasks have a drawn deadline" in imported("heavy-tail.csv")[1]
    notes = import_windows(INPUTS / "heavy-tail.csv", 3, tmp_path / "out", scenario=QUEUE).notes
    assert sum("2 of 7 tasks have a drawn deadline" in note for note in notes) == 1
    assert "2 of 7 tasks" in imported("heavy-tail.csv", scenario=fog_env.make_scenario())[1]
    assert not warnings_in(imported("time,gcycles,deadline_s\n0,900,0.1\n")[1])


@pytest.mark.parametrize(
    ("env_id", "late_tasks"),
    [("FogOffloadQueue-v0", checks.late_in_a_trace), ("FogOffload-v0", checks.late_in_a_batch)],
)
def test_a_task_is_late_exactly_if_the_environment_has_no_action_in_time(env_id, late_tasks):
    found = []
    for seed in range(60):
        instance = fog_env.generate(env_id, seed, tasks=1, deadline_s=(0.5, 3))
        mask = gym.make(env_id, instance=instance).reset()[1]["action_mask"]
        # In a batch, action 0 is always legal, and runs the task on its device.
        in_time = mask[1:].any() or ("Queue" not in env_id and instance.evaluate([0]).objective < 50)
        found.append(bool(late_tasks(instance)[0]))
        assert found[-1] != in_time
    assert 5 < sum(found) < 55


@pytest.mark.parametrize(
    ("setting", "unused"),
    [
        ({"tasks": 9}, True),
        ({"period_s": (1, 2)}, True),
        ({"input_mb": (1, 2)}, True),
        ({"deadline_s": (2, 8)}, True),
        ({"devices": 5}, True),
        ({"fog_nodes": 4}, False),
        ({"output_mb": (1, 2)}, False),
        ({"forwarding": True}, False),
        ({"high_priority_share": 0.26}, False),
        ({"miss_penalty": None}, False),
    ],
    ids=str,
)
def test_a_setting_with_no_effect_is_named(imported, setting, unused):
    text, (name,) = "time,device,input_mbit,deadline_s\n0,a,2,3\n1,b,4,3\n", setting
    data, notes = imported(text, scenario=QUEUE.replace(**setting), fixed=[name])
    assert (f"Warning: --set {name} has no effect" in notes) == unused
    assert len(notes.splitlines()) == len(set(notes.splitlines())) and len(data["tasks"]) == 2


def test_unsorted_rows_are_not_taken_for_several_runs(imported):
    assert column(imported("unsorted.csv")[0], "arrival_s") == [0, 30, 50, 75, 80, 90, 95, 99]
    chance = random.Random(0)
    for _ in range(100):
        times = [0, *chance.sample(range(1, 100), chance.randint(7, 20))]
        data, _ = imported(table(time=times, cached=chance.choices([True, False], k=len(times))))
        assert column(data, "arrival_s") == sorted(times)
    with stops("the clock starts again where k changes"):
        imported(table(time=np.arange(32) % 8 + np.arange(32) / 100, k=np.arange(32) // 8 % 2))


@pytest.mark.parametrize("last", ["a1,b1,7c", "7c,a1,b1", "a1,77,88", ",b1,7"])
def test_a_first_row_with_a_known_word_is_no_header(imported, last):
    text = "".join(f"{n}.5,device,{n + 3},{cell}\n" for n, cell in enumerate(last.split(",")))
    assert column(imported(text, columns="arrival_s=#1")[0], "arrival_s") == [0, 1, 2]
    assert column(imported("arrival_s,1,2\n0,5,6\n2,7,8\n")[0], "arrival_s") == [0, 2]


@pytest.mark.filterwarnings("error")
def test_a_drop_down_list_is_no_formula():
    pytest.importorskip("openpyxl")
    assert column(import_tasks(INPUTS / "dropdown.xlsx").instance.to_dict(), "gcycles") == [2, 4, 6]


def test_a_workbooks_duration_has_its_own_unit(imported, workbook):
    rows = [["arrival_s", "deadline"], [0, datetime.timedelta(seconds=2.5)]]
    assert column(imported(workbook(rows))[0], "deadline_s") == [2.5]


@pytest.mark.parametrize("nothing", ["", "\r\n \r\n", "\ufeff", "id,time,lon,lat\n", "# no fix\n"])
def test_an_empty_file_among_tracks_is_left_out(tmp_path, nothing):
    empty, full = write(tmp_path / "taxi-2.txt", nothing), INPUTS / "taxi-1.txt"
    options = {"sites": INPUTS / "gps-sites.csv", "scenario": QUEUE}
    options["columns"] = ["device=#1", "time=#2", "longitude=#3", "latitude=#4"]
    for tracks in ([full, empty], [empty, full]):
        instance, notes = import_tasks(INPUTS / "gps-tasks.csv", tracks=tracks, **options)
        assert len(instance.to_dict()["devices"]) == 1 and f"{empty}: left out, since it is empty" in notes
    with stops("taxi-2.txt"):
        import_tasks(INPUTS / "gps-tasks.csv", tracks=[empty, empty], **options)


def test_sumos_table_of_persons_and_vehicles_gives_what_its_xml_does(imported):
    step = '<timestep time="{0}"><vehicle id="0" x="{0}" y="0"/><person id="0" x="900" y="{0}"/></timestep>'
    xml = f"<fcd-export>\n{step.format(0)}{step.format(40)}</fcd-export>"
    text = "timestep_time;vehicle_id;vehicle_speed;vehicle_x;vehicle_y;person_id;person_x;person_y\n"
    text += "".join(f"{t};0;1;{t};0;;;\n{t};;;;;0;900;{t}\n" for t in (0, 40)) + "41;;;;;;;\n"
    data, notes = imported(tracks=text)
    assert data == imported(tracks=xml)[0] and len(data["devices"]) == 2 and not warnings_in(notes)
    vehicles, _ = imported(tracks=text, ignore="person_id,person_x,person_y", skip_incomplete=True)
    assert eastings(vehicles) == column(vehicles, "arrival_s")


@pytest.mark.parametrize(
    ("flag", "name", "content", "named"),
    [
        ("--tracks", "walk.txt", (INPUTS / "walk.ns_movements").read_text(), "ns-2's movement format"),
        ("--tracks", "a.gpx", '<?xml version="1.0"?>\n<gpx><trk/></gpx>', "GPX"),
        ("--tracks", "a.movements", "0 1 2 10 3 4\n", "BonnMotion"),
        ("--tracks", "a.json", '[\n {"x": 1, "y": 2}\n]', "JSON"),
        ("--graph", "a.xml", '<?xml version="1.0"?>\n<gexf><graph/></gexf>', "GEXF"),
        ("--graph", "a.yml", "pegasus: '5.0'\njobs: []\n", "Pegasus 5's YAML"),
        ("--graph", "a.txt", "2\n0 0 0\n1 5 1 0\n2 3 1 1\n3 0 1 2\n", "STG"),
        ("--graph", "a.tgff", "@HYPERPERIOD 300\n@TASK_GRAPH 0 {\n}\n", "TGFF"),
        ("--graph", "a.json", '{"nodes": [], "adjacency": []}', "adjacency JSON"),
        ("--graph", "a.dax.gz", b"\x1f\x8b\x08\x00", "compressed"),
    ],
)
def test_a_format_that_is_not_read_is_named(capsys, tmp_path, flag, name, content, named):
    trace = ["--env", "FogOffloadQueue-v0", "--tasks", INPUTS / "tasks.csv", "--sites", INPUTS / "sites.csv"]
    arguments = [flag, write(tmp_path / name, content), *(trace if flag == "--tracks" else [])]
    message = " ".join(refuses(capsys, "import", *arguments, "-o", tmp_path / "out.json").split())
    assert named in message and "which is not read here; " in message
