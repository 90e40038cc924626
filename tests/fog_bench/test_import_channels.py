import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io

import fog_env
from fog_bench.importing import channels, import_channels
from tests.fog_bench.commandline import refuses, succeeds

GAINS = np.random.default_rng(0).exponential(3e-6, (12, 3))
NAMED = pd.DataFrame(GAINS, columns=["h1", "h2", "h3"])
IMPORT = ("import", "-o", "frames", "--channels")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored():
    return [fog_env.load_instance(path).data for path in sorted(Path("frames").iterdir())]


def matlab(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables)
    return file.getvalue()


def without_header(*columns):
    return pd.DataFrame(np.column_stack(columns)).to_csv(header=False, index=False)


def test_a_matlab_file_gives_an_instance_for_each_row_with_the_settings(capsys):
    scipy.io.savemat("data.mat", {"output_obj": np.ones(12), "input_h": GAINS}, do_compression=True)
    settings = "--set", "efficiency=0.51", "--set", "weight=2,3,4", "--set", "devices=3"
    printed = succeeds(capsys, *IMPORT, "data.mat", "--env", "FogOffloadPowered-v0", *settings)
    assert "12 frames of 3 devices" in printed
    assert np.array_equal([data.gain for data in stored()], GAINS)
    assert {(data.efficiency, data.power_w, *data.weight) for data in stored()} == {(0.51, 3, 2, 3, 4)}


@pytest.mark.parametrize(
    "text",
    [
        without_header(GAINS),
        without_header(GAINS).replace(",", "  "),
        without_header(GAINS).replace("\n", ",\n"),
        NAMED.to_csv(index=False),
        NAMED.to_csv(),
        NAMED.to_csv(index_label="Time (s)", sep=";", decimal=","),
        NAMED.assign(timestamp="2024-01-01 10:00").to_csv(index=False),
        NAMED.set_axis(["near", "middle", "far"], axis=1).to_csv(index=False),
        pd.DataFrame(GAINS).to_csv(),
        pd.DataFrame(GAINS).to_csv(index=False),
        pd.DataFrame(GAINS, columns=[1, 2, 3]).to_csv(index_label="frame"),
    ],
    ids=range(11),
)
def test_tables_give_the_same_gains(text):
    Path("gains.csv").write_text(text)
    notes = import_channels("gains.csv", "frames").notes
    assert np.array_equal([data.gain for data in stored()], GAINS)
    assert not any(note.startswith("Warning") for note in notes)


@pytest.mark.parametrize(
    "index", [np.arange(12), np.arange(12) % 4, np.arange(12) / 1000, np.arange(12) + 0.5]
)
def test_an_unnamed_index_stops_the_import_until_it_is_ignored(index, capsys):
    Path("gains.csv").write_text(without_header(index, GAINS))
    assert "--ignore '#1'" in refuses(capsys, *IMPORT, "gains.csv")
    succeeds(capsys, *IMPORT, "gains.csv", "--ignore", "#1")
    assert np.array_equal([data.gain for data in stored()], GAINS)


def test_irregular_times_and_settings_without_effect_get_a_warning():
    Path("gains.csv").write_text(without_header(np.sqrt(np.arange(12)), GAINS))
    notes = import_channels("gains.csv", "frames", fixed=["nearest_m", "power_w"]).notes
    first, second = (note for note in notes if note.startswith("Warning"))
    assert "column #1" in first and "nearest_m has no effect" in second


VALID = matlab(input_h=GAINS)
BAD_FILES = {
    "format 7.3 is not read": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(384) + b"\x89HDF",
    "expected a variable input_h, found h": matlab(h=GAINS),
    "expected a full matrix of numbers": matlab(input_h="text"),
    "got complex ones": matlab(input_h=GAINS * 1j),
    "is damaged": VALID[:-20],
    "file is damaged": VALID[:184] + b"\x9b" + VALID[185:],  # This one crashes SciPy's reader.
    "row 2, column 1 of input_h: expected a finite gain": matlab(input_h=[[1e-6], [np.nan]]),
    "got 0 by 0": matlab(input_h=np.zeros((0, 0))),
    "row 3, column h2: expected a finite gain": b"h1,h2\n1e-6,2e-6\n1e-6,-60\n",
    "row 2, column #2: expected a number": b"1e-6,2e-6\n1e-6,\n3e-6,2e-6\n",
    "row 3: data: device 0": b"h1,h2\n1e-6,2e-6\n1e200,1e-6\n",
    "no rows": b"h1,h2\n",
}


@pytest.mark.parametrize("message", BAD_FILES)
def test_a_bad_file_is_refused_and_the_folder_stays_as_it_was(message, capsys):
    Path("good.csv").write_text(without_header(GAINS))
    import_channels("good.csv", "frames")
    Path("bad").write_bytes(BAD_FILES[message])
    assert message in refuses(capsys, *IMPORT, "bad")
    assert np.array_equal([data.gain for data in stored()], GAINS)


@pytest.mark.parametrize("content", [VALID, without_header(GAINS).encode()], ids=["matlab", "table"])
def test_a_file_past_the_limit_is_refused(content, capsys, monkeypatch):
    monkeypatch.setattr(channels, "MAX_GAINS", 35)
    Path("large").write_bytes(content)
    assert "the limit of" in refuses(capsys, *IMPORT, "large") and not Path("frames").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--env", "FogOffload-v0"), "give instances of FogOffloadPowered-v0"),
        (("--set", "devices=10"), "it has 3 devices"),
        (("--ignore", "h9"), "no such column"),
        (("--window", "5"), "it takes only --ignore"),
    ],
)
def test_options_that_do_not_fit_are_refused(flags, message, capsys):
    NAMED.to_csv("gains.csv")
    assert message in refuses(capsys, *IMPORT, "gains.csv", *flags)
