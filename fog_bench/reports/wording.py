"""What every report calls a method, a cost and a model's metric, and how it writes their numbers."""

from fog_bench.comparison.estimates import Estimate
from fog_bench.comparison.results import Results, Summary
from fog_bench.comparison.significance import PairedTest
from fog_env.files.text import printable

ABSENT = "-"
TO_BEST, TO_BOUND = "gap to best known", "gap to bound"
#: The name of a metric or a parameter ends in its unit.
_UNITS = {
    unit.lower(): unit for unit in ("s", "ms", "J", "W", "mW", "m", "dB", "MB", "Mbit", "Mbps", "MHz", "GHz")
}
_PHRASES = {"jain index": "Jain's index", "min max": "min-max"}


def title(results: Results, source: str = "") -> str:
    """`source` says where the instances come from, if the plan's own words will not do."""
    plan = results.plan
    instances = "1 instance" if len(plan.cases) == 1 else f"{len(plan.cases)} instances"
    limit = f"time limit {plan.time_limit:g} s"
    if plan.oracle_time_limit != plan.time_limit:
        limit += f" ({plan.oracle_time_limit:g} s for the oracle)"
    return printable(f"{plan.env_id}, {instances} {source or f'({plan.source})'}, {limit}")


def method_name(*summaries: Summary) -> str:
    """A method's title, with the marks that it has in one comparison, or at any point of a sweep."""
    name, runs = printable(summaries[0].method), summaries[0].runs
    marks = [f"{runs} seeds"] if runs > 1 else []
    if any(summary.hindsight for summary in summaries):
        marks.append("hindsight")
    if any(summary.cut_off for summary in summaries):
        marks.append("cut off")
    return f"{name} ({', '.join(marks)})" if marks else name


def measurement_names(*parts: Results) -> dict[str, str]:
    """The measurements that a sweep shows, by the stem of their columns in sweep.csv."""
    names = {"objective": cost_name(parts[0])}
    if any(map(has_penalties, parts)):
        names |= {"without_penalty": with_unit(net_name(parts[0]), parts[0].unit), "penalty": "penalties"}
    names |= {"gap": gap_name(*parts), "missed": "missed deadlines", "seconds": "mean time"}
    return names | {name: metric_name(name) for results in parts for name in results.metric_names}


def gap_name(*results: Results) -> str:
    if any(each.from_best_known for each in results):
        return TO_BEST
    return TO_BOUND if any(each.from_bound for each in results) else "gap"


def gap_formula(results: Results) -> str:
    instance, minus = results.plan.cases[0].instance, "\N{MINUS SIGN}"
    if not instance.maximise:
        return f"(cost {minus} optimum) / optimum"
    denominator = f"(optimum {minus} fallback)" if instance.gap_is_share_of_gain else "|optimum|"
    return f"(optimum {minus} value) / {denominator}"


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def cost_name(results: Results) -> str:
    return with_unit("mean value" if results.maximise else "mean cost", results.unit)


def net_name(results: Results) -> str:
    """The objective without its penalties."""
    return "energy" if results.unit == "J" and not results.has_extra_costs else "before penalties"


def has_penalties(results: Results) -> bool:
    return any(case.instance.miss_penalty is not None for case in results.plan.cases)


def has_deadlines(results: Results) -> bool:
    return has_penalties(results) or any(summary.mean_missed for summary in results.summaries)


def is_share(metric: str) -> bool:
    return metric.endswith("_share")


def metric_name(metric: str) -> str:
    stem, _, ending = metric.rpartition("_")
    unit = _UNITS.get(ending, "") if stem and "_per_" not in metric else ""
    words = (stem if unit else metric).replace("_", " ")
    for plain, proper in _PHRASES.items():
        words = words.replace(plain, proper)
    return with_unit(words, unit)


def metric_value(metric: str, value: float | None) -> str:
    if is_share(metric):
        return number(value, ".1%")
    return number(value, ".0f" if value is not None and 999.5 <= value < 1e6 else "#.3g")


def number(value: float | None, style: str) -> str:
    return ABSENT if value is None else format(value, style).removesuffix(".")


def percent(value: float | None, sign: str = "") -> str:
    return ABSENT if value is None else f"{value:{sign}z.2%}"


def interval(found: Estimate | PairedTest | None, sign: str = "") -> str:
    if found is None or found.low is None:
        return ABSENT
    return f"[{percent(found.low, sign)}, {percent(found.high, sign)}]"


def p_value(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    if seconds < 0.9995:
        return f"{1000 * seconds:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:.0f} s"
