"""The `compression` file format and its equations."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fog_env.compression.allocator import CLOUD, FOG, RECOMPRESSED, USER, demand, local_speeds_hz
from fog_env.fields import LARGEST, NON_NEGATIVE, POSITIVE, ListOf, Nullable, Number, Record, mismatch
from fog_env.instance import MISS_PENALTY, file_format
from fog_env.jit import Array
from fog_env.worst_cost.allocator import NEGLIGIBLE
from fog_env.worst_cost.instance import (
    GIGA,
    LIMIT,
    MEGA,
    Entry,
    WorstCostInstance,
    duration,
    product,
    user_list,
)

RATIO = Number(1.0, 1e6)
_LARGEST_POWER = 1e60  # of ratio**g2


@dataclass(frozen=True)
class _Curve:
    """[g1, g2, g3]. Only the exponent may be negative: the allocation is convex because of that."""

    def check(self, value: Any, path: str) -> list[float]:
        curve = ListOf(Number(-LARGEST), 3, 3).check(value, path)
        for index in (0, 2):
            NON_NEGATIVE.check(curve[index], f"{path}[{index}]")
        return curve

    def schema(self) -> dict[str, Any]:
        parts = [rule.schema() for rule in (NON_NEGATIVE, Number(-LARGEST), NON_NEGATIVE)]
        return {"type": "array", "prefixItems": parts, "minItems": 3, "maxItems": 3}


_CODEC: dict[str, Any] = {
    "cycles_per_bit": NON_NEGATIVE,
    "ratio_min": RATIO,
    "ratio_max": RATIO,
    "compress": _Curve(),
}
_NO_CODEC: dict[str, Any] = {"cycles_per_bit": 0.0, "ratio_min": 1.0, "ratio_max": 1.0} | {
    curve: [0.0, 0.0, 0.0] for curve in ("compress", "decompress")
}
_USERS = user_list(
    non_negative=("local_gcycles", "offloadable_gcycles", "energy_coefficient", "circuit_w_per_hz"),
    positive=("cpu_max_ghz", "bandwidth_max_hz", "snr_per_w_per_hz"),
)


class CompressionInstance(WorstCostInstance):
    """The model of Nguyen et al. (JCORA).

    Actions: 0 on the device, 1 at the fog, 2 in the cloud and, with a fog codec, 3 in the cloud after the fog
    has recompressed the input.
    """

    FIELDS = file_format(
        "compression",
        {"fog_cpu_ghz": POSITIVE, "backhaul_mbps": POSITIVE, "cloud_delay_s": NON_NEGATIVE, "users": _USERS},
        {
            "user_codec": Nullable(Record(_CODEC | {"decompress": _Curve()})),
            "fog_codec": Nullable(Record(_CODEC)),
            "miss_penalty": MISS_PENALTY,
        },
    )
    RESOURCES = {"fog_cpu_ghz": "fog CPU", "backhaul_mbps": "backhaul"}  # noqa: RUF012
    SETTINGS = ("cpu_ghz", "ratio", "power_w_per_hz", "bandwidth_hz", "fog_ratio")
    USER = USER

    env_id = "FogOffloadCompress-v0"
    _demand = staticmethod(demand)

    def _read(self, data: dict[str, Any]) -> None:
        self._user_codec, self._fog_codec = _codec(data, "user_codec"), _codec(data, "fog_codec")
        self.can_recompress = data.get("fog_codec") is not None
        actions = 4 if self.can_recompress else 3
        self.action_names = self.action_kinds = ("local", "fog", "cloud", "recompressed")[:actions]
        self.draws_on = ((False, False), (True, False), (False, True), (True, True))[:actions]
        super()._read(data)
        self._local_ghz = (local_speeds_hz(self.users) / GIGA).tolist()

    def _derive(self, data: dict[str, Any], given: dict[str, Array]) -> dict[str, Any]:
        bits = np.maximum(given["input_mbit"] * MEGA, NEGLIGIBLE)
        columns = {
            "local_s": (given["local_gcycles"] + given["offloadable_gcycles"]) / given["cpu_max_ghz"],
            "bits": bits,
            "local_cycles": given["local_gcycles"] * GIGA,
            "offloadable_cycles": np.maximum(given["offloadable_gcycles"] * GIGA, NEGLIGIBLE),
            "cpu_max_hz": given["cpu_max_ghz"] * GIGA,
            "fog_cpu_hz": data["fog_cpu_ghz"] * GIGA,
            "backhaul_bps": data["backhaul_mbps"] * MEGA,
            "cloud_delay_s": data["cloud_delay_s"],
            "mixed_action": RECOMPRESSED,
        }
        for end in ("min", "max"):
            columns[f"log_ratio_{end}"] = math.log(self._user_codec[f"ratio_{end}"])
            columns[f"log_fog_ratio_{end}"] = math.log(self._fog_codec[f"ratio_{end}"])
        for name, codec, curve in (
            ("compress", self._user_codec, "compress"),
            ("decompress", self._user_codec, "decompress"),
            ("recompress", self._fog_codec, "compress"),
        ):
            (scale, exponent, constant), cycles = codec[curve], codec["cycles_per_bit"] * bits
            columns[f"{name}_scale"], columns[f"{name}_exponent"] = cycles * scale, exponent
            columns[f"{name}_constant"] = np.maximum(cycles * constant, NEGLIGIBLE)
        return columns

    def entry(self, index: int, action: int, settings: Mapping[str, float]) -> tuple[Entry, list[str]]:
        """A ratio of 1 below the codec's range sends the input raw, at no cycles.

        The model has no such choice, so it counts as in range only where the codec could do as well on the
        same share. No valid answer then beats the optimum.
        """
        entry, broken = super().entry(index, action, settings)
        if "ratio" in broken and entry["ratio"] == 1 and action in (FOG, CLOUD):
            needed = self.settings_at(index, action, entry["cost"])
            if all(needed[key] <= entry[key] * LIMIT for key in self.RESOURCES):
                broken.remove("ratio")
        return entry, broken

    def _default_settings(self, index: int, action: int) -> Entry:
        if action <= 0:
            return {"cpu_ghz": self._local_ghz[index]}
        user = self._data["users"][index]
        return {
            "cpu_ghz": user["cpu_max_ghz"],
            "ratio": self._user_codec["ratio_min"],
            "power_w_per_hz": user["power_max_w"] / user["bandwidth_max_hz"],
            "bandwidth_hz": user["bandwidth_max_hz"],
            "fog_ratio": self._fog_codec["ratio_max"] if action == RECOMPRESSED else 0.0,
        }

    def _outcome(self, index: int, action: int, given: Entry) -> tuple[float, float, list[str]]:
        """Equations (1) and (3) to (5), and section IV's for recompression."""
        user = self._data["users"][index]
        mbit, gcycles = user["input_mbit"], user["local_gcycles"]
        within = {"cpu_ghz": given["cpu_ghz"] <= user["cpu_max_ghz"] * LIMIT}
        delay_s = energy_j = 0.0
        if action == 0:
            gcycles += user["offloadable_gcycles"]
        else:
            power, hertz = given["power_w_per_hz"], given["bandwidth_hz"]
            ratio, within["ratio"] = _clamped(self._user_codec, given["ratio"])
            codec = self._user_codec
            if given["ratio"] == 1 and not within["ratio"]:
                codec, ratio = _NO_CODEC, 1.0
            within["power_w_per_hz"] = power * hertz <= user["power_max_w"] * LIMIT
            within["bandwidth_hz"] = hertz <= user["bandwidth_max_hz"] * LIMIT
            gcycles += _gcycles(codec, "compress", mbit, ratio)
            rate = hertz * math.log1p(power * user["snr_per_w_per_hz"]) / math.log(2)
            delay_s = duration(mbit * MEGA / ratio, rate)
            energy_j = product(hertz * (power + user["circuit_w_per_hz"]), delay_s)

            fog_gcycles = 0.0 if action == CLOUD else _gcycles(codec, "decompress", mbit, ratio)
            if action == RECOMPRESSED:
                ratio, within["fog_ratio"] = _clamped(self._fog_codec, given["fog_ratio"])
                fog_gcycles += _gcycles(self._fog_codec, "compress", mbit, ratio)
            if action == FOG:
                fog_gcycles += user["offloadable_gcycles"]
            else:
                delay_s += duration(mbit / ratio, given["backhaul_mbps"]) + self._data["cloud_delay_s"]
            delay_s += duration(fog_gcycles, given["fog_cpu_ghz"])
        delay_s += duration(gcycles, given["cpu_ghz"])
        hertz = given["cpu_ghz"] * GIGA
        energy_j += product(user["energy_coefficient"] * gcycles * GIGA, hertz * hertz)
        return delay_s, energy_j, [key for key, kept in within.items() if not kept]


def _codec(data: dict[str, Any], key: str) -> dict[str, Any]:
    codec = data.get(key) or _NO_CODEC
    if codec["ratio_min"] > codec["ratio_max"]:
        raise mismatch(f"{key}.ratio_max", f"at least ratio_min, {codec['ratio_min']:g}", codec["ratio_max"])
    for curve in ("compress", "decompress"):
        if curve in codec and codec[curve][1] * math.log(codec["ratio_max"]) > math.log(_LARGEST_POWER):
            expected = f"an exponent that keeps ratio_max**exponent below {_LARGEST_POWER:g}"
            raise mismatch(f"{key}.{curve}[1]", expected, codec[curve][1])
    return codec


def _clamped(codec: dict[str, Any], ratio: float) -> tuple[float, bool]:
    """The nearest ratio that a codec has, and whether that is the one asked for."""
    nearest = min(max(ratio, codec["ratio_min"]), codec["ratio_max"])
    return nearest, nearest / LIMIT <= ratio <= nearest * LIMIT


def _gcycles(codec: dict[str, Any], curve: str, mbit: float, ratio: float) -> float:
    scale, exponent, constant = codec[curve]
    return codec["cycles_per_bit"] * mbit * MEGA / GIGA * (scale * ratio**exponent + constant)
