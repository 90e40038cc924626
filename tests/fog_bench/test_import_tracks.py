"""Sites and moving devices."""

import math
import re

import pytest

import fog_env
from fog_bench.importing import import_tasks
from tests.fog_bench.commandline import succeeds
from tests.fog_bench.test_import_tasks import column, write

UNSHADOWED = fog_env.make_scenario("FogOffloadQueue-v0", shadowing_db=0)
SITES = "id,x,y\n1,0,0\n2,1000,0\n"
TASKS = "arrival_s,device\n10,bus\n20,bus\n25,Van\n50,bus\n"
TRACKS = "device,time,x,y\nbus,50,900,0\nvan,0,0,200\nbus,10,100,0\nvan,50,0,400\n"


@pytest.fixture
def imported(tmp_path):
    def read(tasks=TASKS, sites=SITES, tracks=(TRACKS,), **options):
        paths = [write(tmp_path / f"track-{index}.csv", text) for index, text in enumerate(tracks)]
        tasks, sites = write(tmp_path / "tasks.csv", tasks), sites and write(tmp_path / "sites.csv", sites)
        instance, notes = import_tasks(tasks, sites=sites, tracks=paths, scenario=UNSHADOWED, **options)
        return instance.to_dict(), "\n".join(notes)

    return read


def snr(metres):
    return pytest.approx(119 - 128.1 - 37.6 * math.log10(metres / 1000), abs=0.01)


LINKS = [[snr(100), None], [snr(300), None], [snr(300), None], [None, snr(100)]]


def test_a_task_has_the_links_of_where_its_device_then_is(imported):
    data, notes = imported()
    assert column(data, "position_m") == [[100, 0], [300, 0], [0, 300], [900, 0]]
    assert column(data, "snr_db") == LINKS
    assert column(data, "name", "nodes") == ["site-1", "site-2"]
    assert "Warning" not in notes


def test_degrees_give_the_links_that_metres_do(imported):
    def in_degrees(text):  # at 60 degrees north
        spot = lambda found: f"{10 + int(found[1]) / 55_597.5},{60 + int(found[2]) / 111_195}\n"  # noqa: E731
        return re.sub(r"(\d+),(\d+)\n", spot, text.replace("x,y", "lon,lat"))

    assert column(imported(sites=in_degrees(SITES), tracks=[in_degrees(TRACKS)])[0], "snr_db") == LINKS


def test_tracks_and_tasks_share_a_clock_or_start_together(imported):
    dated = re.sub(r"\n(\d+)", r"\n2024-02-01T01:00:\1+01:00", TASKS)
    epoch = re.sub(r"(bus|van),(\d+)", lambda found: f"{found[1]},{1_706_745_600 + int(found[2])}", TRACKS)
    assert imported(dated, tracks=[epoch])[0] == imported()[0]
    data, notes = imported(dated)
    assert column(data, "position_m")[2] == [0, 260] and "start together" in notes


def test_a_file_with_no_times_is_one_device_at_a_stated_step(imported):
    tracks = ["x,y\n100,0\n200,0\n", "x,y\n0,50\n0,150\n"]
    data, notes = imported("arrival_s,device\n7,a\n9,b\n99,a\n", tracks=tracks, track_step_s=4)
    assert column(data, "position_m") == [[100, 0], [0, 100], [200, 0]]
    assert "4 s apart" in notes and "Warning: 1 of 3 tasks arrive before or after" in notes
    data, notes = imported("arrival_s\n" + "0\n" * 20, tracks=tracks)
    assert "10 s apart" in notes and len(data["devices"]) == 2
    assert {(task["device"], *task["position_m"]) for task in data["tasks"]} == {(0, 100, 0), (1, 0, 50)}
    data, _ = imported("arrival_s,device\n0,track-1\n", tracks=tracks)
    assert column(data, "position_m") == [[0, 50]]


def test_the_sites_that_are_kept_lie_along_the_tracks(imported):
    crowd = "".join(f"{n},{5000 + n},0\n" for n in range(3, 9))
    assert imported(sites=SITES + crowd, max_sites=2)[0] == imported()[0]


def test_many_tasks_out_of_reach_warn(imported, capsys, tmp_path):
    data, notes = imported(range_m=200)
    assert "Warning: 2 of 4 tasks reach no site" in notes
    assert column(data, "snr_db") == [LINKS[0], [None, None], [None, None], LINKS[3]]
    other = write(tmp_path / "other.csv", "x,y\n0,0\n")
    tables = "--tasks", tmp_path / "tasks.csv", "--sites", tmp_path / "sites.csv", "--range", 200
    tracks = "--tracks", other, tmp_path / "track-0.csv"
    succeeds(capsys, "import", "--env", "FogOffloadQueue-v0", *tables, *tracks, "-o", tmp_path / "a.json")
    assert column(fog_env.load_instance(tmp_path / "a.json").to_dict(), "position_m") == column(
        data, "position_m"
    )


def test_devices_may_stand_or_tasks_say_where_they_are_or_paths_be_drawn(imported, tmp_path):
    users = write(tmp_path / "users.csv", "device,x,y\nvan,0,300\nbus,900,0\n")
    assert column(imported(tracks=(), users=users)[0], "snr_db") == [LINKS[3], LINKS[3], LINKS[2], LINKS[3]]
    assert column(imported("arrival_s,x_km,y_km\n0,0.1,0\n", tracks=())[0], "snr_db") == LINKS[:1]
    data, _ = imported(sites="x,y\n9000,9000\n9100,9000\n", tracks=())
    assert column(data, "position_m", "nodes") == [[200, 250], [300, 250]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tasks": TASKS + "60,tram\n"}, "row 6, column device: the device 'tram' has no track"),
        ({"tasks": "arrival_s,device\n500,bus\n"}, "no task arrives during"),
        ({"sites": "lat,lon\n60,10\n"}, "in metres, and"),
        ({"sites": "x,y\n900000,0\n"}, "899 km away"),
        ({"sites": "x,y\n10,60\n", "tracks": ["x,y\n10.001,60\n"] * 2}, "if they are degrees"),
        ({"tracks": [TRACKS.replace("device", "taxi_id")]}, "--column device=taxi_id"),
        ({"tracks": [TRACKS.replace("device", "who")]}, "--column device=who"),
        ({"tracks": [re.sub(r"(?m)^\w+,", "", TRACKS)]}, "row 5, column time: a second position"),
        ({"sites": None}, "--tracks needs --sites"),
        ({"track_step_s": 1}, "times of their own"),
        ({"tracks": ["device,clock,x,y\nbus,10,0,0\nvan,10,9,9\n"]}, "column clock: may be time_s"),
    ],
)
def test_bad_tracks_are_refused(imported, options, cause):
    with pytest.raises(fog_env.InstanceError, match=re.escape(cause)):
        imported(**options)
