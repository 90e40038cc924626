"""Arrival times and windows."""

import datetime
import re

import numpy as np
import pytest

import fog_env
from fog_bench.importing import import_windows, progress
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.test_import_tasks import SAVED_AS, column, imported, write  # noqa: F401
from tests.support import public_data

# ruff: noqa: F811
QUEUE = fog_env.make_scenario("FogOffloadQueue-v0")
START = datetime.datetime(2024, 2, 13, 23, 59, 58, tzinfo=datetime.UTC)
OFFSETS_S = [0, 0.25, 2, 43_203.5]
MOMENTS = [START + datetime.timedelta(seconds=offset) for offset in OFFSETS_S]


def trace(times, header="timestamp"):
    return f"{header},input_mb\n" + "".join(f'"{time}",{size}\n' for size, time in enumerate(times, 1))


def arrivals(imported, text, **options):
    return column(imported(text, scenario=QUEUE, **options)[0], "arrival_s")


SPELT = {
    "seconds": lambda moment: (moment - START).total_seconds() + 100,
    "epoch": lambda moment: moment.timestamp(),
    "epoch ms": lambda moment: round(moment.timestamp() * 1e3),
    "epoch ns": lambda moment: round(moment.timestamp() * 1e3) * 10**6,
    "iso": lambda moment: moment.isoformat(),
    "zones": lambda moment: moment.astimezone(
        datetime.timezone(datetime.timedelta(hours=moment.second % 7 - 3.5))
    ),
    **{
        form: lambda moment, form=form: moment.strftime(form)
        for form in (
            "%Y-%m-%d %H:%M:%S.%f0",
            "%Y-%m-%dT%H:%M:%S.%fZ",
            "%Y/%m/%d %H:%M:%S.%f UTC",
            "%d.%m.%Y %H:%M:%S,%f",
            "%m/%d/%Y %I:%M:%S.%f %p",
            "%m/%d/%y %H:%M:%S.%f",
            "%d-%b-%y %H:%M:%S.%f",
            "%A, %B %d, %Y %H:%M:%S.%f",
            "%a %b %d %H:%M:%S.%f %Y",
            "%d/%b/%Y:%H:%M:%S.%f +0000",
            "%Y%m%dT%H%M%S.%f",
            "%Y%m%d%H%M%S.%f",
        )
    },
}


@pytest.mark.parametrize("way", SPELT)
def test_every_spelling_of_time_gives_the_same_instance(imported, way):
    data, _ = imported(trace(map(SPELT[way], MOMENTS)), scenario=QUEUE)
    assert column(data, "arrival_s") == OFFSETS_S
    assert data == imported(trace(OFFSETS_S, "arrival_s"), scenario=QUEUE)[0]


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them_give_the_same_instance(imported, way):
    text = "time,device,input_kb\n2024-02-01 18:17:03.9799600,é,2.5\n2024-02-01 18:17:04.0319601,b,1\n"
    data, _ = imported(SAVED_AS[way](text), scenario=QUEUE)
    assert column(data, "arrival_s") == [0, 0.0520001]
    assert data == imported(text, scenario=QUEUE)[0]


def test_rows_may_come_in_any_order(imported):
    rows = [f"{time},d{time % 3},{time + 1}\n" for time in range(30)]
    shuffled = np.random.default_rng(0).permutation(rows)
    first, second = (
        imported("arrival_s,device,gcycles\n" + "".join(r), scenario=QUEUE)[0] for r in (rows, shuffled)
    )
    assert first == second


def test_dates_and_units_are_read_as_the_user_says(imported):
    text = trace(["01/02/2024 00:00", "02/02/2024 00:00"])
    assert arrivals(imported, text, dates="dmy") == [0, 86_400]
    assert arrivals(imported, text, dates="mdy") == [0, 31 * 86_400]
    assert arrivals(imported, text, dates="dmy", columns="arrival_s=timestamp*0.5") == [0, 43_200]
    assert arrivals(imported, trace([45335.5, 45335.5000115741]), columns="arrival_days=timestamp") == [0, 1]
    assert arrivals(imported, trace([5, 30], "Arrival (ms)")) == [0, 0.025]
    assert arrivals(imported, "Date,Time\n2024-02-01,23:59:59\n2024-02-02,00:00:01\n") == [0, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            trace(["01/02/2024 10:00", "03/02/2024 10:00"]),
            "row 2, column timestamp: the date in '01/02/2024 10:00' is",
        ),
        (
            trace(["13/02/2024 10:00", "02/14/2024 10:00"]),
            "row 3, column timestamp: expected a date in the order dmy",
        ),
        (trace(["2024-02-30 10:00"]), "expected seconds, an epoch time, or a timestamp"),
        (trace(["2024-02-01 25:00"]), "expected seconds"),
        (trace(["2024-02-01 10:00 CET"]), "expected seconds"),
        (trace(["2024-02-01 10:00", ""]), "row 3"),
        (trace(["2024-02-01 10:00", "1706781600"]), "row 3"),
        (trace(["2024-02-01 10:00Z", "2024-02-01 10:01"]), "only one has a time zone"),
        (trace(["23:59:59", "00:00:01"]), "on the next day"),
        (trace(["17:04", "17:05"]), "minutes and seconds"),
        (trace(["17:04.0"]), "expected seconds"),
        (trace([45335.5, 45335.6]), "in days"),
        (trace([45335.5, 45335.6], "arrival_s"), "in days"),
        (trace([600_000_000_000, 5]), "ambiguous without a unit"),
        (trace([1_700_000_000_000], "arrival_s"), "too large for a time in s"),
        (trace([1], "start"), "--column arrival_UNIT=HEADER"),
    ],
)
def test_a_doubtful_time_stops_with_its_cause(imported, text, cause):
    with pytest.raises(fog_env.InstanceError, match=re.escape(cause)):
        imported(text, scenario=QUEUE)


def test_a_trace_keeps_what_it_gives_and_scales_the_rest(imported):
    text = "arrival_s,device,input_mb,priority,cpu_mhz\n0,a,2,5,800\n1,a,6,1,800\n"
    nodes = "name,mips,bandwidth_mhz,backhaul_mbps\nedge,2800,10,\ncloud,40000,1,\n"
    data, _ = imported(text, nodes, scenario=QUEUE)
    assert (column(data, "priority"), column(data, "cpu_max_ghz", "devices")) == ([5, 1], [0.8])
    for key in ("gcycles", "output_mbit"):  # one device runs one app
        assert data["tasks"][1][key] == pytest.approx(3 * data["tasks"][0][key])
    (node,) = data["nodes"]
    assert (node["cpu_ghz"], node["bandwidth_mhz"], node.get("backhaul_mbps")) == (2.8, 10, None)
    assert data["cloud"]["cpu_per_task_ghz"] == 40


def test_deadlines_on_the_clock_are_doubted(imported):
    for step, doubted in ((10, True), (0, False)):
        text = "arrival_s,deadline_s\n" + "".join(f"{10 * n},{step * n + 3}\n" for n in range(6))
        assert ("Warning: " in imported(text, scenario=QUEUE)[1]) == doubted


def test_a_time_that_a_formula_takes_is_no_arrival(imported):
    with pytest.raises(fog_env.InstanceError, match="expected a column named arrival_s"):
        imported("time,gcycles\n5,1\n", scenario=QUEUE, columns="deadline_s=time")


def test_times_that_were_rounded_away_warn(imported):
    assert "only 1 different times" in imported(trace(["1.70781E+12"] * 30), scenario=QUEUE)[1]


def long_table(tmp_path, rows=25):
    lines = (f"{100 + 2 * n},d{n % 4},{n + 1}\n" for n in reversed(range(rows)))
    return write(tmp_path / "long.csv", "arrival_s,device,gcycles\n" + "".join(lines))


@pytest.mark.parametrize("env", ["FogOffloadQueue-v0", "FogOffloadOnline-v0", "FogOffloadFair-v0"])
def test_windows_hold_every_task_once_and_in_order(capsys, tmp_path, env):
    folder = tmp_path / "new" / "windows"
    succeeds(capsys, "import", "--env", env, "--tasks", long_table(tmp_path), "--window", 10, "-o", folder)
    windows = [fog_env.load_instance(path).to_dict() for path in sorted(folder.iterdir())]
    assert [column(data, "gcycles") for data in windows] == [
        [*range(1, 11)],
        [*range(11, 21)],
        [*range(21, 26)],
    ]
    first, second, _ = windows
    assert (first["nodes"], first["devices"]) == (second["nodes"], second["devices"])
    assert not set(column(first, "deadline_s")) & set(column(second, "deadline_s"))
    if "Queue" in env:
        assert column(second, "arrival_s") == [*range(0, 20, 2)]


def test_a_window_has_only_its_own_devices_if_there_are_many(tmp_path):
    tasks = write(tmp_path / "a.csv", "arrival_s,device\n" + "".join(f"{n},{n}\n" for n in range(1100)))
    paths, _ = import_windows(tasks, 600, tmp_path / "windows", scenario=QUEUE.replace(fog_nodes=1))
    assert [len(fog_env.load_instance(path).to_dict()["devices"]) for path in paths] == [600, 500]


def test_earlier_windows_are_replaced_only_by_a_whole_import(capsys, tmp_path, monkeypatch):
    tasks, folder = long_table(tmp_path), tmp_path / "windows"
    import_windows(tasks, 5, folder)
    write(folder / "notes.txt", "mine")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    bad = write(tmp_path / "bad.csv", "device,gcycles,weight\na,1,1\na,1,1\na,1,1\na,1,2\n")
    assert "row 5" in refuses(capsys, "import", "--tasks", bad, "--window", 2, "-o", folder)
    assert "names a file" in refuses(capsys, "import", "--tasks", tasks, "--window", 2, "-o", "a.json")
    assert "--window" in refuses(capsys, "import", "--tasks", tasks, "-o", folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    import_windows(tasks, 20, folder)
    assert sorted(path.name for path in folder.iterdir()) == [
        "notes.txt",
        "window-0000.json",
        "window-0001.json",
    ]
    assert "writing" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "count"), [("code", 8819), ("conv", 19366)])
def test_azure_imports_with_flags(tmp_path, name, count):
    path = public_data("azure") / f"AzureLLMInferenceTrace_{name}.csv"
    paths, _ = import_windows(path, 5000, tmp_path, scenario=QUEUE, columns="input_mbit=ContextTokens*0.01")
    windows = [fog_env.load_instance(path).to_dict() for path in paths]
    assert sum(len(data["tasks"]) for data in windows) == count
    second = windows[0]["tasks"][1]
    assert (second["arrival_s"], second["input_mbit"]) == {"code": (0.052, 31.8), "conv": (4.314579, 3.96)}[
        name
    ]
