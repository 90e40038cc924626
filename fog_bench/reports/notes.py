"""What a reader must be told about a comparison's figures."""

from collections.abc import Iterator

from fog_bench.comparison.plan import Plan
from fog_bench.comparison.results import FAILURES, PROOF_TOLERANCE, Results, Summary
from fog_bench.reports import wording
from fog_env.files.text import printable


def caveats(*parts: Results) -> list[str]:
    """How to read the figures of one comparison, or of a sweep's. Every report carries these."""
    summaries = [summary for results in parts for summary in results.summaries]
    found = list(_references(parts))
    if any(summary.hindsight for summary in summaries):
        found.append("A method with hindsight sees tasks before they arrive, which no online policy can.")
    if any(summary.runs > 1 for summary in summaries):
        found.append("A method with several seeds is their mean, and its intervals cover their variation.")
    found += [warning for results in parts for warning in trained_on(results.plan)]
    return found + metric_caveats(parts[0])


def trained_on(plan: Plan) -> list[str]:
    return [
        printable(f"{title} was trained on {count} of these {len(plan.cases)} instances, which flatters it.")
        for title, (count, _) in plan.familiar.items()
        if count
    ]


def _references(parts: tuple[Results, ...]) -> Iterator[str]:
    total = sum(len(results.plan.cases) for results in parts)
    measured = sum(results.measured for results in parts)
    unproved = [gap for results in parts for gap in results.open_gaps()]
    if measured == total and not unproved:
        yield "Every gap is measured from a proved optimum."
    if unproved:
        known = [gap for gap in unproved if gap is not None]
        near = f" The oracle's best placement is within {max(known):z.2%} of that bound." if known else ""
        yield (
            f"The optimum is not proved on {len(unproved)} of {total} instances. There the gap is measured "
            f"from the oracle's bound, and may overstate the true gap.{near * (known == unproved)}"
        )
    if measured < total:
        yield f"On {total - measured} of {total} instances there is no useful bound, and so no gap."


def metric_caveats(results: Results) -> list[str]:
    """A dropped task has no delay, so dropping the slow ones makes a method look quick."""
    names = results.metric_names
    both = any("dropped" in name for name in names) and any("delay" in name for name in names)
    return ["Delay statistics leave out dropped tasks."] * both


def about_methods(results: Results) -> list[str]:
    return [printable(note) for summary in results.summaries for note in _about(results, summary)]


def _about(results: Results, summary: Summary) -> Iterator[str]:
    name, answers = summary.method, results.answers(summary.method)
    total = f"{len(answers)} {'instances' if summary.runs == 1 else 'episodes'}"
    for status, count in summary.failures.items():
        if count:
            first = next(each for each in answers if each.outcome.status == status)
            example = f"{first.case.name}: {first.outcome.message}".removesuffix(": ")
            yield f"{name} {FAILURES[status]} on {count} of {total} ({example})."
    if summary.rank is None and summary.gap:
        count = sum(each.gap is not None for each in answers)
        yield f"{name} is not ranked, and its gap covers only its {count} valid answers."
    if illegal := sum(each.outcome.work.get("illegal_actions", 0) for each in answers):
        yield f"{name} chose {illegal} illegal actions, each replaced by action 0."
    if min(each.gap or 0.0 for each in answers) < -PROOF_TOLERANCE:
        yield f"{name} has a valid placement that beats the oracle's bound, so the oracle is wrong."
    if count := results.plan.familiar[name].validated:
        yield f"{name} was validated on {count} of these instances, which chose its best weights."
    lacking: dict[int, list[str]] = {}
    for metric in results.metric_names:
        if count := sum(each.outcome.valid and each.outcome.metrics.get(metric) is None for each in answers):
            lacking.setdefault(count, []).append(wording.metric_name(metric))
    for count, metrics in lacking.items():
        yield f"{name} has no {' or '.join(metrics)} on {count} of {total}, which those means leave out."
