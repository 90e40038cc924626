import inspect
import math
import shutil

import gymnasium as gym
import numpy as np
import pytest

import baselines
import fog_env
from fog_env.powered import Powered
from fog_env.powered.model import allocate, upload_at_price
from fog_env.registry import load_env
from tests.support import brute_force, cases
from tests.support.powered.equations import ID, best_rate, file_with, odd_file, weighted_rate


@pytest.mark.parametrize("case", cases("powered"))
def test_an_episode_earns_the_independently_computed_objective(case):
    env = gym.make(ID, instance=fog_env.load_instance(case["instance"]))
    assert baselines.replay(env, case["replay"]["placement"]) == pytest.approx(case["replay"]["objective"])


def test_each_reward_is_the_rise_in_the_objective_with_later_devices_local():
    env, placement = gym.make(ID, devices=5), [0, 1, 0, 1, 1]
    env.reset(seed=3)
    data = env.unwrapped.instance.to_dict()["data"]
    totals = np.cumsum([env.step(action)[1] for action in placement])
    expected = [best_rate(data, placement[:count] + [0] * (5 - count)) for count in range(1, 6)]
    assert totals == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_the_shares_fill_the_frame_earn_the_objective_and_are_as_good_as_scipys(seed):
    instance = fog_env.load_instance(odd_file(seed, 5))
    data, numbers = instance.data, instance.to_dict()["data"]
    uploads = (np.random.default_rng(seed).random(5) < 0.7) & (data.gain * data.weight > 0)
    objective, charging, price = allocate(data.local_rate, data.upload_rate, data.snr, uploads)
    times = [upload_at_price(data.upload_rate[i], data.snr[i], price)[1] for i in np.flatnonzero(uploads)]
    assert charging * (1 + sum(times)) == pytest.approx(1, rel=1e-12)
    shares = np.maximum(charging * np.array(times), 1e-200)
    assert weighted_rate(numbers, uploads, charging, shares) == pytest.approx(objective, rel=1e-9)
    assert instance.evaluate(uploads.astype(int)).objective == pytest.approx(objective, rel=1e-12)
    assert best_rate(numbers, uploads) <= objective * (1 + 1e-9)


@pytest.mark.parametrize("gain", [1e-30, 1e-20, 1e-12, 1e-9, 1e-6, 1.0, 1e20])
def test_a_lone_uploader_is_right_at_any_scale(gain):
    content = file_with(gain=[gain], weight=[1])
    shares = np.logspace(-40, 0, 20_001)[:-1]
    shares = np.concatenate([shares, 1 - shares[shares > 1e-4]])
    rates = shares * np.log1p(2.1 * gain**2 / 1e-10 * (1 - shares) / shares) * 2e6 / 1.1 / math.log(2)
    objective = fog_env.load_instance(content).evaluate([1]).objective
    assert rates.max() * (1 - 1e-12) <= objective <= rates.max() * (1 + 1e-5)


def test_devices_without_a_gain_or_a_weight_earn_nothing():
    instance = fog_env.load_instance(file_with(gain=[0, 2e-6, 5e-6], weight=[1, 0, 2]))
    alone = fog_env.load_instance(file_with(gain=[5e-6], weight=[2]))
    for placement in np.ndindex(2, 2, 2):
        assert instance.evaluate(placement).objective == pytest.approx(
            alone.evaluate(placement[2:]).objective
        )
    env = gym.make(ID, instance=file_with(gain=[0, 0], weight=[0, 1]))
    assert np.isfinite(env.reset()[0]).all() and baselines.replay(env, [1, 1]) == 0


def test_the_generator_has_the_papers_path_loss():
    gains = np.array([Powered().draw(np.random.default_rng(seed))["gain"] for seed in range(2000)])
    expected = 3 * (3e8 / (4 * math.pi * 915e6 * np.linspace(2.5, 5.2, 10))) ** 2.8
    assert gains.mean(axis=0) == pytest.approx(expected, rel=0.08)
    assert fog_env.generate(ID, devices=3).data.weight.tolist() == [1, 1.5, 1]
    assert fog_env.generate(ID, preset="devices-30").task_count == 30


def test_a_file_holds_only_the_problems_numbers_and_whole_numbers_count_as_floats():
    content = file_with(gain=[1, 2], weight=[1, 3], power_w=3, bandwidth_hz=2_000_000, extra=[1, 2])
    del content["format"]
    instance = fog_env.load_instance(content)
    assert instance.to_dict()["data"] == content["data"] and len(content["data"]) == 10
    assert instance.data.extra.tolist() == [1, 2]
    assert type(instance.data.power_w) is float and instance.data.gain.dtype == float


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gain": [1e-6, -1e-6]}, r"data.gain\[1\]: expected a finite number of at least 0"),
        ({"gain": [math.nan]}, r"data.gain\[0\]"),
        ({"gain": [[1e-6], [1e-6]]}, "data.gain: expected a list of 1 to 4000 numbers"),
        ({"gain": [True, False]}, "data.gain: expected a list"),
        ({"gain": [1e200]}, "device 0's gain and weight give it"),
        ({"gain": [1e-6, 1e-200]}, "device 1's gain and weight give it"),
        ({"weight": []}, "data.weight: expected a list"),
        ({"weight": 1}, "data.weight: expected a list"),
        ({"weight": [1, 2]}, "data.weight: expected 10 entries"),
        ({"noise_w": 0}, "data.noise_w: expected one finite number above 0"),
        ({"power_w": [3, 3]}, "data.power_w: expected one finite number"),
        ({"overhead": "1.1"}, "data.overhead: expected a number"),
        ({"efficiency": 70}, "data.efficiency: expected at most 1"),
        ({"capacitance": None}, "data.capacitance: this key is required"),
    ],
)
def test_bad_data_is_refused(changes, message):
    content = file_with(**changes)
    content["data"] = {key: value for key, value in content["data"].items() if value is not None}
    with pytest.raises(fog_env.InstanceError, match=message):
        fog_env.load_instance(content)


@pytest.mark.parametrize("name", ["devices", "nearest_m", "carrier_hz", "noise_w", "weight"])
def test_a_bad_parameter_is_refused(name):
    with pytest.raises(fog_env.InstanceError, match=name):
        fog_env.generate(ID, **{name: -1})


def test_a_copy_of_the_file_works_under_another_id(tmp_path):
    shutil.copy(inspect.getfile(Powered), tmp_path / "my_powered.py")
    copy = fog_env.generate(load_env(f"{tmp_path / 'my_powered.py'}:Powered"), 4, devices=6)
    original = fog_env.generate(ID, 4, devices=6)
    assert copy.env_id == "Powered-v0" and copy.dynamics.functions.compiled
    assert brute_force(copy) == pytest.approx(baselines.solve(original).objective)
