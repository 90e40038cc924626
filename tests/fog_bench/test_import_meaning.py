"""Columns that would change an instance's meaning if they were ignored, and devices that come and go."""

from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import fog_env
from fog_bench.importing import import_positions, import_windows
from tests.fog_bench.test_import_columns import INPUTS, flags
from tests.fog_bench.test_import_formats import QUEUE, eastings, imported, stops  # noqa: F401
from tests.fog_bench.test_import_tasks import column, write

# ruff: noqa: F811
BATCH = fog_env.make_scenario()


def advised(imported, **options):
    """The import that follows the first `--column` with which it was stopped."""
    with pytest.raises(fog_env.InstanceError) as stop:
        imported(**options)
    assert flags(str(stop.value), "--ignore")
    return imported(**options, columns=flags(str(stop.value), "--column")[:1])[0]


def renamed(name, old, new):
    return (INPUTS / name).read_text().replace(old, new)


@pytest.mark.parametrize("header", ["uid", "who", "Fahrer", "k"])
def test_two_people_never_become_one(imported, header):
    first, *rows = renamed("two_movers.csv", "uid", header).splitlines(keepends=True)
    for order in (rows, sorted(rows, key=lambda row: row.split(",")[2]), rows[::-1]):
        assert len(advised(imported, tracks=first + "".join(order), sites="sites_deg.csv")["devices"]) == 2


@pytest.mark.parametrize(
    "tracks",
    [
        "x,y,k\n0,0,1\n5,0,1\n9,0,1\n990,0,2\n995,0,2\n999,0,2\n",
        "time,x,y,k\n0,0,0,a\n10,200,0,b\n20,5,0,a\n30,205,0,b\n40,9,0,a\n50,209,0,b\n",
        "time,x,y,k\n0,0,0,a\n20,5,0,a\n40,9,0,a\n1,3,0,b\n21,8,0,b\n41,9,0,b\n",
    ],
    ids=["a jump with no times", "a slow zigzag", "side by side"],
)
def test_several_devices_are_found_by_their_values(imported, tracks):
    assert len(advised(imported, tracks=tracks)["devices"]) == 2


def test_one_device_may_have_columns_that_repeat(imported):
    rows = [f"{10 * n},{120 * n},0" for n in range(8)]
    plain, notes = imported(tracks="time,x,y\n" + "\n".join(rows))
    more = "time,x,y,lane,mode,uid\n" + "".join(f"{row},{n % 2},{n // 4},7\n" for n, row in enumerate(rows))
    assert imported(tracks=more)[0] == plain and "Warning" not in notes
    assert "2 of 2 moves are faster than 70 m/s" in imported(tracks="time,x,y\n0,0,0\n1,900,0\n2,0,0\n")[1]


@pytest.mark.parametrize("header", ["veh_id", "VehID", "car no", "k"])
def test_a_given_device_is_never_drawn(imported, header):
    data = advised(imported, tasks=renamed("veh_id.csv", "veh_id", header), tracks="veh_tracks.csv")
    assert column(data, "device") == [0, 0, 0, 1, 1, 1]


def test_small_numbers_or_kinds_are_not_taken_for_the_tracks_devices(imported):
    tracks = "device,x,y\n" + "".join(f"{n},{n},0\n" for n in range(6))
    tasks = "time,k,task_type\n" + "".join(f"{n},{n % 2},{n % 6}\n" for n in range(12))
    assert imported(tasks, tracks=tracks)[0] == imported(tasks, tracks=tracks, ignore="k,task_type")[0]


def test_devices_that_are_spelt_alike_warn(imported):
    assert "'bus 1' and 'Bus-1' are taken for two" in imported("time,device\n0,bus 1\n1,Bus-1\n")[1]
    assert "Warning" not in imported("time,device\n0,bus 1\n1,bus 2\n")[1]


def test_every_table_is_searched_for_devices(imported):
    data = advised(imported, tasks="uid,gcycles\n4,1\n4,1\n9,1\n", scenario=BATCH)
    assert column(data, "device") == [0, 0, 1]
    data = advised(imported, tasks="time,device\n0,a\n1,b\n", users="who,x,y\nb,900,0\na,100,0\n")
    assert eastings(data) == [100, 900]
    text = "time,uid,DeviceType,vehicle_speed,status\n0,0,a,3,0\n1,1,a,3,1\n2,2,b,3,0\n"
    assert imported(text)[0] == imported("time\n0\n1\n2\n")[0]


@pytest.mark.parametrize("header", ["prio", "TaskPriority", "priority_class", "importance"])
def test_a_given_priority_is_never_drawn(imported, header):
    assert column(advised(imported, tasks=f"time,{header}\n0,3\n1,7\n"), "priority") == [3, 7]


def test_advice_names_no_unit_that_the_header_contradicts(imported):
    assert column(imported("time,device,power_max_mw\n0,a,200\n")[0], "power_max_w", "devices") == [0.2]
    with stops("--column power_max_UNIT=tx_power_dbm (UNIT is w or mw"):
        imported("time,device,tx_power_dbm\n0,a,23\n")


def test_each_site_has_its_own_range(imported):
    def reached(**options):
        instance, _ = import_positions(INPUTS / "sites_radius.csv", INPUTS / "users_radius.csv", **options)
        data = instance.to_dict()
        return [[link is not None for link in device["uplink_j_per_mbit"][:2]] for device in data["devices"]]

    assert reached() == [[False, False], [False, True]]
    assert reached(range_m=200) == [[True, False], [False, False]]
    tasks = "time,x,y\n0,40,0\n1,60,0\n2,950,0\n"
    for sites in ("x,y,Radius (km)\n0,0,0.05\n1000,0,\n", "x,y,range\n0,0,20\n0,0,50\n1000,0,600\n"):
        links = column(imported(tasks, sites=sites)[0], "snr_db")
        assert [links[0][0] is None, links[1][0] is None, links[2][1] is None] == [False, True, False]
    with stops("column reach: may be range_m"):
        imported(tasks, sites="x,y,reach\n0,0,50\n")


def windows(tmp_path, text, **options):
    tasks = write(tmp_path / "tasks.csv", text)
    paths, _ = import_windows(tasks, 2, tmp_path / "out", **{"scenario": QUEUE} | options)
    return [column(fog_env.load_instance(path).to_dict(), "gcycles") for path in paths]


@pytest.mark.parametrize("scenario", [QUEUE, BATCH], ids=["queue", "batch"])
@pytest.mark.parametrize("header", ["episode", "k"])
def test_runs_are_never_interleaved(tmp_path, header, scenario):
    text = renamed("episodes.csv", "episode", header)
    with stops(f"starts again where {header} changes. If its values are separate runs, add --column run="):
        windows(tmp_path, text, scenario=scenario)
    apart = windows(tmp_path, text, columns=f"run={header}", scenario=scenario)
    assert apart == [[0.11, 0.12], [0.13], [0.21, 0.22], [0.23]]
    assert windows(tmp_path, text, ignore=header, scenario=scenario)[0] == [0.11, 0.21]


def test_runs_may_be_nested_or_sorted_by_time(tmp_path, imported):
    rows = [
        (seed, k, time, 4 * seed + 2 * k + time + 1) for seed in (0, 1) for k in (0, 1) for time in (0, 1)
    ]
    for order in (rows, sorted(rows, key=lambda row: row[2])):
        text = "seed,episode,time,gcycles\n" + "".join("{},{},{},{}\n".format(*row) for row in order)
        with stops("run=seed*episode"):
            windows(tmp_path, text)
        assert windows(tmp_path, text, columns="run=seed*episode") == [[1, 2], [3, 4], [5, 6], [7, 8]]
    with stops("4 runs are separate instances; add --window"):
        imported(text, columns="run=seed*episode")


def test_one_clock_is_not_taken_for_several_runs(imported):
    random = np.random.default_rng(0)
    rows = [(time, f"d{time % 3}", time % 3, time // 20, int(random.random() < 0.05)) for time in range(60)]
    results = []
    for order in (rows, rows[::-1], sorted(rows, key=lambda row: row[1]), random.permutation(rows)):
        text = "time,device,make,day,failed\n" + "".join("{},{},{},{},{}\n".format(*row) for row in order)
        results.append(imported(text)[0])
    assert all(data == results[0] for data in results)


def test_only_what_may_be_a_time_is_offered_as_one(imported):
    options = {"sites": "sites_deg.csv", "track_step_s": 10}
    plain = imported(tracks="lat,lon\n10,20\n10.003,20\n10.006,20\n10.009,20\n", **options)[0]
    for header in ("elevation", "c3"):
        assert imported(tracks=renamed("elevation.csv", "elevation", header), **options)[0] == plain
    assert "10 s apart" in imported(tracks="x,y,altitude,speed_m_s\n0,0,1,1\n9,0,2,2\n")[1]
    with stops("column when: may be time_s"):
        imported(tracks="x,y,when\n0,0,09:00:00\n9,0,09:00:40\n")


def test_tasks_go_only_to_devices_that_are_present(imported):
    data, notes = imported(tracks="entering.csv")
    assert column(data, "device") == [0] * 6 and "Warning" not in notes
    random = np.random.default_rng(0)
    spans = [(0, 100), *np.sort(random.integers(100, size=(7, 2))).tolist(), (50, 50)]
    tracks = "device,time,x,y\n" + "".join(
        f"{n},{t},{n},0\n" for n, span in enumerate(spans) for t in {*span}
    )
    data, _ = imported("time\n" + "".join(f"{n // 3}\n" for n in range(300)), tracks=tracks)
    assert all(spans[t["device"]][0] <= t["arrival_s"] <= spans[t["device"]][1] for t in data["tasks"])
    assert len(set(column(data, "device"))) > 5
    data, notes = imported("time\n0\n70\n300\n", tracks="entering.csv")
    assert column(data, "device") == [0, 1, 2] and "Warning: 2 of 3 tasks" in notes


def test_a_generator_that_extends_the_queues_imports_traces(imported):
    class Patient(type(QUEUE)):
        def draw_around(self, *arguments):
            return super().draw_around(*arguments) | {"delay_weight": 0.125}

    assert imported(scenario=Patient())[0]["delay_weight"] == 0.125
    split = imported(scenario=fog_env.make_scenario("FogOffloadSplit-v0", parts=2), tracks="fcd.xml")[0]
    assert (split["model"], split["parts"]) == ("split", 2)
    assert split["tasks"] == imported(tracks="fcd.xml")[0]["tasks"]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("window-*")}


@pytest.mark.parametrize("interrupted_at", range(6))
def test_an_interrupted_import_never_mixes_two_traces(tmp_path, monkeypatch, interrupted_at):
    folder, seen, replace = tmp_path / "out", [], Path.replace
    windows(tmp_path, "time,gcycles\n" + "0,1\n" * 6)
    before = contents(folder)

    def watched(source, target):
        if folder in (source.parent, target.parent):
            seen.append(contents(folder))  # A kill at this moment would leave these.
            if len(seen) == interrupted_at + 1:
                raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    with pytest.raises(KeyboardInterrupt):
        windows(tmp_path, "time,gcycles\n" + "0,2\n" * 6)
    assert all(len({content == before[name] for name, content in state.items()}) <= 1 for state in seen)
    assert contents(folder) == before and len(list(folder.iterdir())) == 3


def test_a_failed_import_leaves_no_folder(tmp_path):
    with stops("row 3"):
        windows(tmp_path, "time,device,cpu_ghz\n0,a,1\n1,a,2\n")
    assert not (tmp_path / "out").exists()


def test_what_a_killed_import_left_is_removed_but_a_running_one_is_left_alone(tmp_path):
    folder = tmp_path / "out"
    for leftover in (".importing", ".importing-x1"):
        (folder / leftover).mkdir(parents=True)
        write(folder / leftover / "window-0007.json", "{}")
    with FileLock(folder / ".importing" / "lock"), stops("another import is writing"):
        windows(tmp_path, "time\n0\n")
    assert (folder / ".importing/window-0007.json").exists()
    windows(tmp_path, "time\n0\n")
    assert [path.name for path in folder.iterdir()] == ["window-0000.json"]


def test_advice_is_quoted_for_the_users_shell(imported, monkeypatch):
    monkeypatch.setattr("fog_bench.arguments.shell.sys", type("Windows", (), {"platform": "win32"}))
    monkeypatch.delenv("MSYSTEM", raising=False)
    with stops('--column "deadline_ms=SLA (ms)"') as stop:
        imported("time,SLA (ms)\n0,5\n")
    assert '--ignore "SLA (ms)"' in str(stop.value)
