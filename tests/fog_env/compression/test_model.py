import pytest

import baselines
import fog_env
from tests.support.worst_cost.samples import COMPRESS


def toy(**changes):
    """Two users who mind only delay. Each takes 2 s on its device, and 0.5 s to send at 2 Mbps."""
    user = {
        **{"input_mbit": 1, "local_gcycles": 0, "offloadable_gcycles": 2, "deadline_s": 3, "cpu_max_ghz": 1},
        **{"energy_coefficient": 1e-28, "power_max_w": 1, "circuit_w_per_hz": 0, "bandwidth_max_hz": 1e6},
        **{"snr_per_w_per_hz": 3e6, "energy_weight": 0, "delay_weight": 1},
    }
    shared = {"fog_cpu_ghz": 4, "backhaul_mbps": 2, "cloud_delay_s": 0.25}
    return {"format": 1, "model": "compression", **shared, "users": [user | changes] * 2}


@pytest.mark.parametrize(("placement", "cost"), [([0, 1], 2), ([1, 1], 1.5), ([2, 2], 1.75), ([1, 2], 1.25)])
def test_toy_costs_by_hand(placement, cost):
    assert fog_env.load_instance(toy()).evaluate(placement).objective == pytest.approx(cost)


def test_toy_codecs_by_hand():
    # Halving takes the device 0.1 s, and a tenth takes the fog 0.05 s.
    halving = {"cycles_per_bit": 100, "ratio_min": 2, "ratio_max": 2, "compress": [0, 0, 1]}
    tenth = {"cycles_per_bit": 200, "ratio_min": 10, "ratio_max": 10, "compress": [0, 0, 1]}
    codecs = {"user_codec": halving | {"decompress": [0, 0, 0]}, "fog_codec": tenth}
    instance = fog_env.load_instance(toy() | codecs)
    assert instance.evaluate([2, -1]).objective == pytest.approx(0.1 + 0.25 + 0.25 + 0.25)
    assert instance.evaluate([3, -1]).objective == pytest.approx(0.1 + 0.25 + 0.05 + 0.05 + 0.25)


@pytest.mark.parametrize("solver", ["oracle", "jcora"])
def test_toy_deadlines_and_penalties_by_hand(solver):
    assert baselines.solve(toy(deadline_s=1.25), solver).objective == pytest.approx(1.25, rel=2e-6)
    assert baselines.solve(toy(deadline_s=1.2), solver).status == "infeasible"
    one_stays = baselines.solve(toy(deadline_s=1.2) | {"miss_penalty": 7}, solver)
    assert (one_stays.objective, one_stays.missed) == (pytest.approx(2 + 7), 1)
    assert one_stays.allocation[one_stays.placement.index(0)]["cpu_ghz"] == 1


def test_a_device_that_minds_only_energy_just_meets_its_deadline():
    entry = fog_env.load_instance(toy(energy_weight=1, delay_weight=0)).evaluate([0, 0]).allocation[0]
    assert (entry["delay_s"], entry["cost"]) == pytest.approx((3, 1e-28 * (2e9 / 3) ** 2 * 2e9))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ratio_min": 3}, r"user_codec.ratio_max: expected at least ratio_min"),
        ({"ratio_min": 0.4}, r"user_codec.ratio_min: expected a number from 1"),
        ({"compress": [-1, 1, 1]}, r"user_codec.compress\[0\]"),
        ({"compress": [1, 1]}, r"user_codec.compress: expected 3 entries"),
        ({"decompress": [1, 900, 1]}, r"user_codec.decompress\[1\]: expected an exponent"),
    ],
)
def test_a_bad_codec_is_named(changes, message):
    data = fog_env.generate(COMPRESS).to_dict()
    data["user_codec"] |= changes
    with pytest.raises(fog_env.InstanceError, match=message):
        fog_env.load_instance(data)
