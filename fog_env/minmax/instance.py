"""The `minmax` file format and its equations."""

import math
from typing import Any

import numpy as np

from fog_env.fields import POSITIVE
from fog_env.instance import MISS_PENALTY, file_format
from fog_env.jit import Array
from fog_env.minmax.allocator import FOG, USER, demand
from fog_env.worst_cost.allocator import NEGLIGIBLE
from fog_env.worst_cost.instance import LIMIT, MEGA, Entry, WorstCostInstance, duration, product, user_list

_USERS = user_list(
    non_negative=("gcycles", "local_power_w", "idle_power_w"),
    positive=("cpu_ghz", "channel_gain", "backhaul_mbps", "cloud_cpu_ghz"),
)


class MinMaxInstance(WorstCostInstance):
    """The model of Du et al. (CORA). Actions: 0 on the device, 1 at the fog node, 2 in the cloud."""

    FIELDS = file_format(
        "minmax",
        {"bandwidth_hz": POSITIVE, "noise_w_per_hz": POSITIVE, "fog_cpu_ghz": POSITIVE, "users": _USERS},
        {"miss_penalty": MISS_PENALTY},
    )
    RESOURCES = {"fog_cpu_ghz": "fog CPU", "bandwidth_hz": "bandwidth"}  # noqa: RUF012
    SETTINGS = ("power_w",)
    USER = USER

    env_id = "FogOffloadMinMax-v0"
    action_names = action_kinds = ("local", "fog", "cloud")
    draws_on = ((False, False), (True, True), (False, True))
    _demand = staticmethod(demand)

    def _derive(self, data: dict[str, Any], given: dict[str, Array]) -> dict[str, Any]:
        nats = np.maximum(given["input_mbit"] * MEGA, NEGLIGIBLE) * math.log(2)
        return {
            "local_s": given["gcycles"] / given["cpu_ghz"],
            "band_s": nats / data["bandwidth_hz"],
            "least_upload_j": nats * data["noise_w_per_hz"] / given["channel_gain"],
            "fog_s": np.maximum(given["gcycles"], NEGLIGIBLE) / data["fog_cpu_ghz"],
            "cloud_s": _cloud_s(given),
            "waiting_weight": given["energy_weight"] * given["idle_power_w"] + given["delay_weight"],
            "mixed_action": FOG,
        }

    def _default_settings(self, index: int, action: int) -> Entry:
        return {"power_w": self._data["users"][index]["power_max_w"] if action > 0 else 0.0}

    def _outcome(self, index: int, action: int, given: Entry) -> tuple[float, float, list[str]]:
        """Equations (2) to (8)."""
        user = self._data["users"][index]
        if action == 0:
            delay_s = user["gcycles"] / user["cpu_ghz"]
            return delay_s, user["local_power_w"] * delay_s, []
        power_w, hertz = given["power_w"], given["bandwidth_hz"]
        snr = duration(power_w * user["channel_gain"], hertz * self._data["noise_w_per_hz"])
        send_s = duration(user["input_mbit"] * MEGA, product(hertz, math.log1p(snr) / math.log(2)))
        wait_s = duration(user["gcycles"], given["fog_cpu_ghz"]) if action == FOG else _cloud_s(user)
        energy_j = product(power_w, send_s) + product(user["idle_power_w"], wait_s)
        return send_s + wait_s, energy_j, ["power_w"] if power_w > user["power_max_w"] * LIMIT else []


def _cloud_s(user: dict[str, Any]) -> Any:
    return user["input_mbit"] / user["backhaul_mbps"] + user["gcycles"] / user["cloud_cpu_ghz"]
