import numpy as np
import pytest

import baselines
import fog_env
from fog_bench.cli import main
from fog_bench.importing import import_positions, import_windows
from tests.fog_bench.commandline import succeeds
from tests.fog_bench.test_import_columns import INPUTS
from tests.fog_bench.test_import_tasks import SAVED_AS, write
from tests.support import public_data

# A thousandth of a degree is 111.195 m northwards and, at 60 degrees north, half of that eastwards.
SITES = "name,latitude,longitude\nfar,61.5,10.5\nCité,60.0,10.0\neast,60.0,10.004\n"
USERS = "lat,lon\n60.0,10.0\n61.5,10.5\n60.001,10.0\n60.0,10.001\n"


@pytest.fixture
def imported(tmp_path):
    def read(sites=SITES, users=USERS, **options):
        paths = write(tmp_path / "sites.csv", sites), write(tmp_path / "users.csv", users)
        return import_positions(*paths, **options).instance

    return read


def links(instance):
    return [device["uplink_j_per_mbit"] for device in instance.to_dict()["devices"]]


def test_energy_rises_with_the_square_of_the_distance_up_to_the_range(imported):
    def energy(metres):
        return pytest.approx(0.071 + 0.142 * (metres / 200) ** 2, rel=1e-4)

    assert links(imported()) == [
        [None, 0.071, None, 0.658],
        [0.071, None, None, 0.658],
        [None, energy(111.195), None, 0.658],
        [None, energy(55.598), energy(166.793), 0.658],
    ]


def test_limits_keep_a_neighbourhood_and_not_the_first_rows(imported):
    instance = imported(max_sites=2, max_users=3)
    assert instance.node_names == ("Cité", "east", "cloud")
    assert all(near is not None for near, *_ in links(instance))
    assert imported(max_sites=99, max_users=99) == imported()


def test_the_seed_draws_the_tasks_and_leaves_the_links(imported):
    first, second = imported(seed=1), imported(seed=2)
    assert first.to_dict()["tasks"] != second.to_dict()["tasks"]
    assert links(first) == links(second)


def test_sites_and_users_may_give_capacities_and_tasks(imported):
    data = imported("id,lat,lng,cpu_ghz\n7,60,10,3\n", "lat,lng,input_mb\n60,10,2\n").to_dict()
    assert (data["nodes"][0]["name"], data["nodes"][0]["cpu_ghz"]) == ("site-7", 3)
    assert data["tasks"][0]["input_mbit"] == 16


def test_the_date_line_is_no_barrier(imported):
    assert links(imported("lat,lon\n0,179.9995\n", "lat,lon\n0,-179.9995\n"))[0][0] is not None


@pytest.mark.parametrize("way", SAVED_AS)
def test_files_as_people_save_them_give_the_same_instance(imported, way):
    assert imported(SAVED_AS[way](SITES), SAVED_AS[way](USERS)) == imported()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"users": "lat,lon\n144.9,-37.8\n"}, "users.csv: row 2, column lat: expected a number from -90"),
        ({"users": "lat,height\n60,3\n"}, "expected a column named longitude"),
        ({"users": "lat,lon\n10,60\n"}, "no user is within 200 m"),
        ({"sites": "lat,lon\n" + "".join(f"60,{n / 100}\n" for n in range(1000))}, "lower --max-sites"),
        ({"range_m": 0}, "range_m"),
    ],
)
def test_bad_positions_are_refused(imported, options, cause):
    with pytest.raises(fog_env.InstanceError, match=cause):
        imported(**options)


def test_melbourne_gives_a_contended_neighbourhood(capsys, tmp_path):
    folder, path = public_data("eua"), tmp_path / "melbourne.json"
    tables = "--sites", folder / "site-optus-melbCBD.csv", "--users", folder / "users-melbcbd-generated.csv"
    succeeds(capsys, "import", *tables, "--max-sites", 6, "--max-users", 40, "-o", path)
    instance = fog_env.load_instance(path)
    reached = np.isfinite(np.array(links(instance), float)[:, :6]).sum(axis=1)
    assert len(reached) == 40 and reached.min() >= 2 and reached.mean() < 6
    best = baselines.solve(instance, "oracle")
    assert best.status == "optimal"
    assert baselines.solve(instance, "greedy").objective > 1.2 * best.objective


def test_cells_on_one_mast_are_one_site(imported):
    instance, notes = import_positions(INPUTS / "opencellid.csv", INPUTS / "users.csv")
    assert len(instance.node_names) == 2 + 1
    assert any("4 rows are 2 sites" in note for note in notes)
    assert imported(SITES + "again,60.00001,10.0\n") == imported()
    assert len(imported("lat,lon,cpu_ghz\n60,10,3\n60,10,3\n60,10,8\n").node_names) == 2 + 1


def test_positions_may_be_in_metres():
    instance, _ = import_positions(INPUTS / "sites_xy.csv", INPUTS / "users_xy.csv")
    squares = np.array([[10**2 + 20**2, 140**2 + 60**2], [120**2 + 60**2, 30**2 + 20**2]])
    assert np.array(links(instance))[:, :2] == pytest.approx(0.071 + 0.142 * squares / 200**2)


def test_many_users_out_of_reach_warn(capsys, tmp_path):
    tables = ["--sites", str(INPUTS / "sites_xy.csv"), "--users", str(INPUTS / "users_xy.csv")]
    for range_m, warning in (("30", "Warning: 1 of 2 users reach no site"), ("40", "")):
        with pytest.raises(SystemExit, match="0"):
            main(["import", *tables, "--range", range_m, "-o", str(tmp_path / "a.json")])
        assert capsys.readouterr().err.partition(";")[0] == warning


def test_users_may_be_cut_into_windows(imported, tmp_path):
    whole = links(imported())
    paths, _ = import_windows(
        None, 3, tmp_path / "out", sites=tmp_path / "sites.csv", users=tmp_path / "users.csv"
    )
    assert [links(fog_env.load_instance(path)) for path in paths] == [whole[:3], whole[3:]]
