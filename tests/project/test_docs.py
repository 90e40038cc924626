"""The manual's Python snippets run, and its links lead somewhere."""

import importlib.util
import os
import re
from pathlib import Path

import pytest

import fog_env
from fog_bench.cli import main
from fog_env.registry import ENVIRONMENTS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
# The library that a snippet needs if it has this word. `make clients` lets none be missing.
OPTIONAL = {
    "minari": "minari",
    "DataCollector": "jax",
    "NumpyToTorch": "array_api_compat",
    "tianshou": "tianshou",
    "torchrl": "torchrl",
}
EVERY_CLIENT = os.environ.get("FOG_OFFLOAD_CLIENTS")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{n}")
        for page in PAGES
        for n, code in enumerate(blocks(page, "python"))
    ],
)
def test_a_snippet_runs(code, capsys, tmp_path, monkeypatch):
    for word, library in OPTIONAL.items():
        if word in code and not (EVERY_CLIENT or importlib.util.find_spec(library)):
            pytest.skip(f"`make clients` installs {library}")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    if "minari.load_dataset" in code:  # it loads what the command above it writes
        with pytest.raises(SystemExit, match="0"):
            main(["dataset", "fog/oracle-v0", "--episodes", "2"])
        capsys.readouterr()
    exec(code, {})
    assert bool(capsys.readouterr().out) == ("print(" in code)


def test_the_tutorial_shows_what_its_script_prints(capsys):
    page = ROOT / "docs/tutorial.md"
    exec(blocks(page, "python")[0], {})
    assert blocks(page, "console")[0] == f"$ python play.py\n{capsys.readouterr().out}"


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_an_id_is_in_the_table_with_its_size_and_in_the_reference(env_id):
    example = fog_env.generate(env_id)
    row = rf"^\|.*\| `{env_id}` \|.*\| {example.task_count} . {example.action_count} \|"
    assert re.search(row, (ROOT / "docs/environments.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert f"heading: {env_id}" in (ROOT / "docs/reference/environments.md").read_text(encoding="utf-8")


def test_the_diagram_shows_the_step_of_the_snippet_below_it():
    names = {}
    exec(blocks(ROOT / "docs/environments.md", "python")[0], names)
    score = names["env"].unwrapped.evaluation()
    given, diagram = score.allocation[2], (ROOT / "docs/system.svg").read_text(encoding="utf-8")
    assert "{uplink_mbps:.1f} Mbps up, {downlink_mbps:.1f} Mbps down".format(**given) in diagram
    assert "{cpu_ghz:.1f} GHz: done in {delay_s:.1f} s".format(**given) in diagram
    assert f">{-names['reward']:.1f} J<" in diagram and f"{score.loads[1][1]:.2f}<" in diagram
