"""Files without a plain header, SUMO's output, workbooks, empty cells and differences."""

import datetime
import re
import zipfile

import pytest

import fog_env
from fog_bench.importing import import_tasks
from tests.fog_bench.commandline import refuses, succeeds
from tests.fog_bench.test_import_columns import INPUTS
from tests.fog_bench.test_import_tasks import SAVED_AS, column, write

QUEUE = fog_env.make_scenario("FogOffloadQueue-v0")
ARRIVALS_S = [0, 5, 12, 25, 33, 40]  # Those of tasks.csv.


@pytest.fixture
def imported(tmp_path):
    """Import a trace. Each table is the name of a file in `INPUTS`, or a file's content."""

    def read(tasks="tasks.csv", **options):
        tables = {"tasks": tasks, **({"sites": "sites.csv"} if {"tracks", "users"} & {*options} else {})}
        options = tables | options
        for role in {"tasks", "nodes", "sites", "users", "tracks"} & {*options}:
            named = isinstance(options[role], str) and options[role].isprintable()
            options[role] = INPUTS / options[role] if named else write(tmp_path / role, options[role])
        instance, notes = import_tasks(**{"scenario": QUEUE} | options)
        return instance.to_dict(), "\n".join(notes)

    return read


def stops(cause):
    return pytest.raises(fog_env.InstanceError, match=re.escape(cause))


def eastings(data):
    return [x for x, _ in column(data, "position_m")]


def test_floating_car_data_is_read_as_xml_and_as_a_table(imported):
    xml = (INPUTS / "fcd.xml").read_text()
    for content in (xml, xml.encode("utf-8-sig"), xml.replace("UTF-8", "UTF-16").encode("utf-16")):
        assert eastings(imported(tracks=content)[0]) == pytest.approx([3 + 10 * t for t in ARRIVALS_S])
    data, notes = imported(tracks="fcd.csv")
    assert eastings(data) == pytest.approx([3, 43, 113, 243, 323, 393])
    assert "left out 1 time steps with no device, the first being row 2" in notes


def test_a_person_may_have_the_id_of_a_vehicle(imported):
    step = '<timestep time="{}"><vehicle id="0" x="1" y="0"/><person id="0" x="900" y="0"/></timestep>'
    data, _ = imported(tracks=f"<fcd-export>\n{step.format(0)}{step.format(40)}</fcd-export>")
    assert len(data["devices"]) == 2 and set(eastings(data)) == {1, 900}


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY e "9">]>\n<fcd-export>&e;</fcd-export>', "never expanded"),
        ('<?xml version="1.0"?>\n<routes/>', "this is <routes>"),
        ('<fcd-export>\n<timestep time="0"><vehicle id="a" x="1" y="1"/>', "cannot be read as XML"),
        ("<fcd-export>\n" + "<a>" * 200, "nested more than"),
    ],
    ids=["entity", "routes", "cut short", "nested"],
)
def test_other_xml_is_refused_with_its_cause(imported, xml, cause):
    with stops(cause):
        imported(tracks=xml)


@pytest.mark.parametrize("separator", ["\t", " ", "   ", ",", ", ", ";", "|"])
def test_columns_are_named_by_position(imported, separator):
    text = (INPUTS / "no_header.csv").read_text().replace("\t", separator)
    for saved in (text, text.replace(".", ",")) if "," not in separator else (text,):
        data, _ = imported(tracks=saved, columns=["time_s=#1", "x=#3", "y=#4"])
        assert eastings(data)[1:] == pytest.approx([5 + 10 * t for t in ARRIVALS_S[1:]])


def test_a_comment_or_a_title_is_no_header(imported):
    for tables in ({"tasks": "jobs.swf"}, {"tracks": "walk.plt", "sites": "sites_deg.csv"}):
        with stops("no header; name the columns by position, with --column NAME=#N. They are #1 (1"):
            imported(**tables)
    assert column(imported("jobs.swf", columns="arrival_s=#2")[0], "arrival_s") == [0, 4, 19]
    assert column(imported("1,user,5\n3,user,6\n", columns="arrival_s=#1")[0], "arrival_s") == [0, 2]
    for time in ("time_s=#7", "time_s=#6", "time_days=#5"):
        data, _ = imported(tracks="walk.plt", sites="sites_deg.csv", columns=["lat=#1", "lon=#2", time])
        (_, first), *_, (_, last) = column(data, "position_m")
        assert last - first == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize(
    "preamble", ["Log of jobs,,\n,,\n", "; a remark, with 2 commas, here\n" * 300], ids=["padded", "long"]
)
def test_a_preamble_may_be_padded_or_long(imported, preamble):
    data, notes = imported(preamble + "1,10,3\n2,14,3\n", columns="arrival_s=#2")
    assert column(data, "arrival_s") == [0, 4]
    assert f"its data starts in row {preamble.count(chr(10)) + 1}" in notes


def test_an_error_value_is_no_comment(imported):
    with stops("row 1, column #1: expected a value, got '#DIV/0!'"):
        imported("#DIV/0!,1,2\n3,1,2\n4,1,2\n", columns="arrival_s=#1")


def test_an_endless_line_is_refused_before_it_is_split(imported):
    with stops("a line is longer than the limit"):
        imported("arrival_s\n" + "1," * 5_000_001)


def test_a_column_ignored_by_position_is_that_of_the_table_with_no_header(imported):
    options = {"tracks": "0,1,0,0\n40,2,40,0\n", "columns": ["time_s=#1", "x=#3", "y=#4"]}
    assert column(imported(**options, ignore="#2")[0], "input_mbit") == [2, 3, 1, 4, 2, 3]


def test_a_position_that_fits_two_tables_must_name_one(imported):
    tables = {"sites": "0,0\n1000,0\n", "tracks": "0,5,0\n40,45,0\n"}
    with stops("write sites.x or tracks.x"):
        imported(**tables, columns=["x=#1"])
    columns = ["sites.x=#1", "sites.y=#2", "time_s=#1", "tracks.x=#2", "y=#3"]
    assert eastings(imported(**tables, columns=columns)[0]) == pytest.approx([5 + t for t in ARRIVALS_S])


@pytest.mark.parametrize(
    "text",
    [
        "arrival_s input_mbit\n0 2\n1.5 3\n",
        "  arrival_s   input_mbit\n    0 \t 2\n  1.5 3  \n",
        "# arrival_s input_mbit\n0 2\n1.5 3\n",
        "#arrival_s,input_mbit\n0,2\n1.5,3\n",
        "# The time and size of each task\narrival_s,input_mbit\n0,2\n# 1,9\n#end\n1.5,3\n",
        "% arrival_s, input_mbit\n// made by hand\narrival_s,input_mbit\n0,2\n1.5,3\n",
        "; Version: 2\narrival_s input_mbit\n0 2\n; a note\n1.5 3\n",
        "#,arrival_s,input_mbit\n#1,0,2\n#2,1.5,3\n",
    ],
)
def test_comments_and_spaces_change_nothing(imported, text):
    assert imported(text)[0] == imported("arrival_s,input_mbit\n0,2\n1.5,3\n")[0]


def test_a_cell_that_is_missing_between_spaces_is_refused(imported):
    with stops("row 3: 2 cells under 3"):
        imported("arrival_s gcycles note\n0 1 2\n1 2\n3 1 2\n")


def test_incomplete_rows_are_counted_and_may_be_left_out(capsys, tmp_path, imported):
    command = "import", "--env", "FogOffloadQueue-v0", "--tasks", INPUTS / "waiting.csv", "-o", tmp_path / "a"
    message = refuses(capsys, *command)
    assert "row 3, column gcycles" in message and "1 of 3 rows" in message and "--skip-incomplete" in message
    assert "left out 1 incomplete rows" in succeeds(capsys, *command, "--skip-incomplete")
    assert column(fog_env.load_instance(tmp_path / "a").to_dict(), "arrival_s") == [0, 6]
    text = "arrival_s,device,gcycles\n,a,1\n1,a,1\n2,,1\n3,a,NaN\n4,#N/A,1\n5,a,n/a\n6,a,2\n"
    assert column(imported(text, skip_incomplete=True)[0], "arrival_s") == [0, 5]
    with stops("2 of 2 rows lack a value: fill them, or --ignore"):
        imported("arrival_s,gcycles\n0,\n1,\n", skip_incomplete=True)


@pytest.mark.parametrize("form", ["%Y.%m.%d_%H.%M.%S", "%Y-%m-%d_%H-%M-%S", "%d.%m.%Y %H.%M.%S.%f"])
def test_a_clock_may_be_written_without_colons(imported, form):
    moments = (datetime.datetime(2021, 3, 14, 23, 59, 50), datetime.datetime(2021, 3, 15, 0, 0, 30))
    text = "time\n" + "".join(f"{moment:{form}}\n" for moment in moments)
    assert column(imported(text)[0], "arrival_s") == [0, 40]


def test_dotted_tracks_are_forty_seconds_apart(imported):
    north = [y for _, y in column(imported(tracks="dotted.csv", sites="sites_deg.csv")[0], "position_m")]
    assert [y - north[0] for y in north] == pytest.approx([444.8 * t / 40 for t in ARRIVALS_S], abs=0.1)


STAMPED = "start,end\n2024-02-01 23:59:59,2024-02-02 00:00:01.5\n"


@pytest.mark.parametrize(
    ("text", "formulas", "key", "values"),
    [
        ("start_end.csv", "arrival_s=creation_time gcycles=deletion_time-scheduled_time", "gcycles", [3, 2]),
        ("arrival_s,due\n0.1,0.3\n", "deadline_s=due-arrival_s", "deadline_s", [0.2]),
        ("time,t-end,t-start\n0,9,5\n", "gcycles=(t-end-t-start)*0.5", "gcycles", [2]),
        ("time,a,b,a-b\n0,9,5,7\n", "gcycles=a-b", "gcycles", [7]),
        ("time,a,b,a_b\n0,9,5,7\n", "gcycles=a-b", "gcycles", [4]),
        ("1 9 5\n", "arrival_s=#1 gcycles=#2-#3", "gcycles", [4]),
        (STAMPED, "arrival_s=start deadline_ms=end-start", "deadline_s", [2.5]),
    ],
)
def test_a_column_may_be_a_difference(imported, text, formulas, key, values):
    assert column(imported(text, columns=formulas.split())[0], key) == values


@pytest.mark.parametrize(
    ("text", "formula", "cause"),
    [
        ("arrival_s,due_ms\n1,3000\n", "deadline_s=due_ms-arrival_s", "different units"),
        ("time,a,b\n0,9,5\n", "gcycles=a-b*2", "needs brackets"),
        ("time,a,b\n0,5,9\n", "gcycles=a-b", "row 2, column a-b"),
        (STAMPED.replace("start", "time"), "deadline_ms=(end-time)*1000", "name it deadline_s"),
    ],
)
def test_a_doubtful_difference_stops(imported, text, formula, cause):
    with stops(cause):
        imported(text, columns=formula)


@pytest.mark.parametrize(("unit", "second"), [("ms", 10**3), ("us", 10**6), ("ns", 10**9)])
def test_a_parquet_duration_has_its_own_unit(imported, tmp_path, unit, second):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    durations = arrow.array([second // 4, 50_000 * second], arrow.duration(unit))
    for name in ("deadline", "deadline_ms"):
        parquet.write_table(arrow.table({"arrival": durations, name: durations}), tmp_path / "a")
        data, _ = imported((tmp_path / "a").read_bytes())
        assert (column(data, "arrival_s"), column(data, "deadline_s")) == ([0, 49_999.75], [0.25, 50_000])


@pytest.fixture
def workbook(tmp_path):
    """A workbook's content. `edits` change its XML, to what a spreadsheet would have saved."""

    def build(rows, merges=(), edits=()):
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        for cells in merges:
            book.active.merge_cells(cells)
        book.save(tmp_path / "a.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "a.xlsx") as source,
            zipfile.ZipFile(tmp_path / "b.xlsx", "w") as copy,
        ):
            for name in source.namelist():
                text = source.read(name).decode()
                for old, new in edits:
                    text = re.sub(old, new, text)
                copy.writestr(name, text)
        return (tmp_path / "b.xlsx").read_bytes()

    return build


def test_a_formula_is_read_only_once_it_is_calculated(imported, workbook):
    rows = [["arrival_s", "gcycles"], ["=1-1", 1], [2, 1]]
    for tables in ({"nodes": "nodes_formulas.xlsx"}, {"tasks": "arrival_formulas.xlsx"}):
        with stops("a formula has no calculated value; open the workbook"):
            imported(**tables, skip_incomplete=True)
    saved = [("fullCalcOnLoad=.1.", ""), ("<v ?/>|<v></v>", "<v>0</v>")]
    assert column(imported(workbook(rows, edits=saved))[0], "arrival_s") == [0, 2]
    with stops("row 2, column arrival_s: a formula"):
        imported(workbook(rows, edits=saved[:1]))
    assert column(imported(workbook([["arrival_s", "remark"], [0, "=1+1"]]))[0], "arrival_s") == [0]


def test_a_merged_cell_counts_for_all_that_it_covers(imported, workbook):
    assert column(imported(nodes="nodes_merged.xlsx")[0], "backhaul_mbps", "nodes") == [5, 5]
    rows = [["Time"], ["time_s", "device", "input_mbit", "output_mbit"], [], [0, "a", 2], [1], [2, "b", 3, 4]]
    merges = "A1:D1", "A2:A3", "B2:B3", "B4:B5", "C4:D5"
    plain = "time_s,device,input_mbit,output_mbit\n0,a,2,2\n1,a,2,2\n2,b,3,4\n"
    assert imported(workbook(rows, merges))[0] == imported(plain)[0]


@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?"])
def test_an_error_value_is_no_name(imported, workbook, error):
    with stops(f"row 3, column device: expected a value, got '{error}'"):
        imported(workbook([["arrival_s", "device"], [0, "a"], [1, error]]))
    with stops("row 2, column name"):
        imported(nodes=f"name,cpu_ghz\n{error},3\nb,4\n")


def test_a_workbook_expands_no_entities(imported, workbook):
    with stops("never expanded"):
        edit = "<worksheet", '<!DOCTYPE a [<!ENTITY e "9">]><worksheet'
        imported(workbook([["arrival_s"], [0]], edits=[edit]))


@pytest.mark.parametrize("way", ["byte order mark", "utf-16", "decimal commas", "empty rows", "old mac"])
def test_a_file_with_no_header_may_be_saved_in_any_way(imported, way):
    text, columns = "0.5,a,2.25\n1.5,b,3\n", ["arrival_s=#1", "device=#2", "gcycles=#3"]
    assert imported(SAVED_AS[way](text), columns=columns)[0] == imported("time,device,gcycles\n" + text)[0]
