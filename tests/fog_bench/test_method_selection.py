import pytest

from baselines import SolverError
from fog_bench.comparison.cases import Case
from fog_bench.studies.method_selection import choose_methods
from tests.fog_bench.runs import untrained_run

ENV = "FogOffload-v0"


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chosen(*words, cases=()):
    return [(method.title, method.name) for method in choose_methods(words, ENV, cases, trust=False)]


@pytest.mark.parametrize(
    ("word", "title", "name"),
    [
        ("Our rule=greedy", "Our rule", "greedy"),
        ("greedy=random", "greedy", "random"),
        ("Best of 8=agent@8", "Best of 8", "agent@8"),
        ("priced-greedy:price=2", "priced-greedy:price=2", "priced-greedy:price=2"),
        ("Low=priced-greedy:price=2", "Low", "priced-greedy:price=2"),
        ("V=2=priced-greedy:price=2", "V=2", "priced-greedy:price=2"),
        ("ours:v2=greedy", "ours:v2", "greedy"),
        ("lr=0.1/mine.py:solve", "lr=0.1/mine.py:solve", "lr=0.1/mine.py:solve"),
        ("Mine (k=3)=lr=0.1/mine.py:solve", "Mine (k=3)", "lr=0.1/mine.py:solve"),
        ("Mine=json:loads", "Mine", "json:loads"),
    ],
)
def test_a_label_is_told_from_other_equals_signs(tmp_path, word, title, name):
    (tmp_path / "lr=0.1").mkdir()
    (tmp_path / "lr=0.1/mine.py").touch()
    assert chosen(word) == [(title, name)]


def test_a_labelled_method_is_not_added_again():
    assert chosen("greedy", "Optimum=oracle", cases=[Case("unsolved", None)]) == [
        ("greedy", "greedy"),
        ("Optimum", "oracle"),
    ]
    assert [title for title, name in chosen("all", "Myopic=greedy") if name == "greedy"] == ["Myopic"]


def test_a_trainings_seeds_share_a_title(tmp_path):
    for seed in (9, 10):
        untrained_run(tmp_path / f"lr=1/seed-{seed}", ENV)
    assert chosen("lr=1@4") == [("lr=1@4", "lr=1/seed-9@4"), ("lr=1@4", "lr=1/seed-10@4")]
    assert chosen("PPO=lr=1") == chosen("PPO=lr=1/seed-9", "PPO=lr=1/seed-10")
    (tmp_path / "lr=1/seed-11").mkdir()
    with pytest.raises(SolverError, match="seed-11 has no agent yet"):
        chosen("lr=1")
