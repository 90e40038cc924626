import io
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.figure import Figure

import fog_env
from fog_env.pictures import draw_placement, render
from fog_env.registry import ENVIRONMENTS


def play_greedily(env):
    ended = False
    while not ended:
        ended = env.step(env.unwrapped.action_costs().argmin())[2]


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_every_environment_renders_from_reset_to_end(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    play_greedily(env)
    last = env.render()
    assert first.shape == last.shape == (640, 1120, 3)
    assert last.dtype == np.uint8
    assert (first != last).any()
    game = env.unwrapped
    text = render(game.instance, game.placement, game.evaluation(), "ansi")
    assert f"{game.task_count} of {game.task_count} tasks placed" in text
    assert "waiting" not in text


def small_instance(name="fog-1"):
    """On its device, task 0 takes 2 s of its 4, and task 1 takes 20."""
    data = fog_env.generate(tasks=4, fog_nodes=1, deadline_s=4, input_mb=1, gcycles_per_mb=1).to_dict()
    data["tasks"][1]["gcycles"] = 10
    data["nodes"][0]["name"] = name
    return fog_env.load_instance(data)


def test_text_lists_places_late_tasks_and_waiting_ones():
    instance, placement = small_instance(), [0, 0, 1, -1]
    score = instance.evaluate(placement)
    lines = [line.split() for line in render(instance, placement, score, "ansi").splitlines()]
    assert lines[2:5] == [["waiting", "3"], ["device", "0", "1!"], ["fog-1", "2"]]
    assert lines[6][-1] == f"{score.loads[0][1]:.0%}"


def test_the_drawing_shows_the_placement_delays_and_loads():
    instance, placement = small_instance(), [0, 0, 1, -1]
    score = instance.evaluate(placement)
    half = Figure(layout="constrained").subfigures(1, 2)[1]
    draw_placement(instance, placement, score, half)
    places, delays, loads = half.axes
    assert places.collections[0].get_offsets().tolist() == [[0, 0], [1, 0], [2, 1]]
    bars, deadlines, late = delays.collections
    assert bars.get_paths()[0].vertices[:, 1].max() == 2
    assert [segment[0, 1] for segment in deadlines.get_segments()] == [4, 4, 4]
    assert late.get_offsets()[:, 0].tolist() == [1]
    assert [bar.get_width() for bar in loads.patches] == [score.loads[0][1], 0]


def test_names_stay_text():
    instance, placement = small_instance("$\\broken{$ \x1b[2J"), [1, 0, 0, 0]
    score = instance.evaluate(placement)
    assert "\x1b" not in render(instance, placement, score, "ansi")
    figure = Figure(layout="constrained")
    draw_placement(instance, placement, score, figure, title="$\\broken{$")
    picture = io.StringIO()
    figure.savefig(picture, format="svg")
    assert "$\\broken{$" in picture.getvalue()


def test_text_needs_no_matplotlib():
    script = (
        "import sys, gymnasium; env = gymnasium.make('fog_env:FogOffload-v0', render_mode='ansi');"
        "env.reset(); assert 'waiting' in env.render(); assert 'matplotlib' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_record_video_writes_a_frame_for_reset_and_each_step(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.wrappers.RecordVideo(
        gym.make("FogOffload-v0", tasks=3, render_mode="rgb_array"), tmp_path / "v"
    )
    env.reset(seed=0)
    play_greedily(env)
    env.close()
    (video,) = (tmp_path / "v").glob("*.mp4")
    with moviepy.VideoFileClip(video) as clip:
        assert (clip.n_frames, list(clip.size)) == (4, [1120, 640])
