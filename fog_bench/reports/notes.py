"""What a reader must be told about a comparison's measurements."""

from collections.abc import Iterator

from baselines.policies import CUT_OFF
from baselines.pool import BEST_KNOWN, Reference
from baselines.registry import solver_note
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.references import reported_gap
from fog_bench.comparison.results import FAILURES, PROOF_TOLERANCE, Results, Summary
from fog_bench.reports import wording
from fog_env.files.text import printable
from fog_env.instance import Instance
from fog_env.registry import env_class

_TIE = 1e-6


def caveats(*parts: Results) -> list[str]:
    """How to read the measurements of one comparison, or of a sweep's. Every report carries these."""
    summaries = [summary for results in parts for summary in results.summaries]
    cautions = (
        caution for results in parts for case in results.plan.cases for caution in case.instance.cautions
    )
    found = [*map(printable, dict.fromkeys(cautions)), *_references(parts), *_beating_the_oracle(parts)]
    if any(summary.hindsight for summary in summaries):
        found.append("A method with hindsight sees tasks before they arrive, which no online policy can.")
    if any(summary.cut_off for summary in summaries):
        found.append("A method that is cut off ran out of time, and its remaining tasks took action 0.")
    if any(summary.runs > 1 for summary in summaries):
        found.append("A method with several seeds is their mean, and its intervals cover their variation.")
    if len(parts) == 1:
        found += tuning_notes(parts[0].plan)
    elif tuned := [title for title in parts[0].scored if tuned_values(parts[0].plan, title)]:
        found.append(
            printable(f"At each value, validation instances chose the options of {', '.join(tuned)}.")
        )
    found += [warning for results in parts for warning in trained_on(results.plan)]
    return found + _solver_notes(parts[0].plan) + metric_caveats(parts[0])


def tuned_values(plan: Plan, title: str) -> str:
    """The options that tuning chose for a method, as they would follow its name, or else nothing."""
    return ",".join(plan.tuned_options(plan.runs_by_title[title][0]))


def tuning_notes(plan: Plan) -> list[str]:
    chosen = {title: tuned_values(plan, title) for title in plan.runs_by_title}
    return [
        printable(f"{title} was tuned on validation instances, to {values}.")
        for title, values in chosen.items()
        if values
    ]


def _solver_notes(plan: Plan) -> list[str]:
    solvers = (method for method in plan.methods if method.kind == "solver")
    notes = {method.title: solver_note(method.source, plan.env_id) for method in solvers}
    return [printable(f"{title} {note}.") for title, note in notes.items() if note]


def trained_on(plan: Plan) -> list[str]:
    return [
        printable(f"{title} was trained on {count} of these {len(plan.cases)} instances, which flatters it.")
        for title, (count, _) in plan.training_overlap.items()
        if count
    ]


def _references(parts: tuple[Results, ...]) -> Iterator[str]:
    total = sum(len(results.plan.cases) for results in parts)
    measured = sum(results.measured for results in parts)
    optima = [
        (case.instance, known)
        for results in parts
        for case, known in zip(results.plan.cases, results.optima, strict=True)
    ]
    if unproved := [(instance, known) for instance, known in optima if known.kind and not known.proved]:
        yield _without_proof(unproved, total)
    elif measured == total:
        yield "Every gap is measured from a proved optimum."
    bounded = (instance for instance, known in optima if known.bound is not None)
    if claims := dict.fromkeys(claim for instance in bounded for claim in instance.claims):
        named = " and ".join(f"'{claim}'" for claim in claims)
        yield f"The proofs and bounds rest on the model's own {named}, which spot checks cannot confirm."
    if measured < total:
        lacking = "valid placement" if optima[0][0].measured_from_best_known else "useful bound"
        yield f"On {total - measured} of {total} instances there is no {lacking}, and so no gap."


def _without_proof(unproved: list[tuple[Instance, Reference]], total: int) -> str:
    reference = "the oracle's bound, and may overstate"
    if unproved[0][1].kind == BEST_KNOWN:
        reference = "the best placement that any method found, and may understate"
    note = (
        f"The optimum is not proved on {len(unproved)} of {total} instances. "
        f"There the gap is measured from {reference} the true gap."
    )
    gaps = [reported_gap(instance, known.best, known.bound) for instance, known in unproved]
    if None not in gaps:
        note += f" The best known placement is within {max(gap or 0.0 for gap in gaps):z.2%} of the bound."
    elif unbounded := sum(known.bound is None for _, known in unproved):
        note += f" There is no bound on {unbounded} of them."
    return note


def _beating_the_oracle(parts: tuple[Results, ...]) -> Iterator[str]:
    total = sum(len(results.plan.cases) for results in parts)
    for title in parts[0].scored:
        if leads := [lead for results in parts for lead in results.leads_over_oracle(title)]:
            yield (
                f"{printable(title)} beats the oracle on {len(leads)} of {total} instances. There the "
                f"oracle's placement is up to {max(leads):.2%} worse, and so is not optimal."
            )


def metric_caveats(results: Results) -> list[str]:
    """A dropped task has no delay, so dropping the slow ones makes a method look quick."""
    names = results.metric_names
    both = any("dropped" in name for name in names) and any("delay" in name for name in names)
    return ["Delay statistics leave out dropped tasks."] if both and not results.plan.runs_user_model else []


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
    if summary.cut_off:
        tasks = sum(each.outcome.work.get(CUT_OFF, 0) for each in answers)
        yield (
            f"{name} was cut off by the time limit on {summary.cut_off} of {total}, so {tasks} tasks took "
            "action 0 unasked. Give it more time to measure its own choices."
        )
    optimal = all(each.known.proved and each.gap is not None and each.gap < _TIE for each in answers)
    if optimal and env_class(results.plan.env_id).online and not summary.hindsight:
        yield (
            f"{name} is online, yet equals the hindsight optimum on every instance: "
            "either these are too easy to tell methods apart, or it knows of later tasks."
        )
    if summary.rank is None and (gaps := results.values(name, "gap")):
        yield f"{name} is not ranked, and its gap covers only its {len(gaps)} valid answers."
    if illegal := sum(each.outcome.work.get("illegal_actions", 0) for each in answers):
        yield f"{name} chose {illegal} illegal actions, each replaced by action 0."
    if min(results.values(name, "gap_to_bound"), default=0.0) < -PROOF_TOLERANCE:
        yield f"{name} has a valid placement that beats the oracle's bound, so that bound is wrong."
    if count := results.plan.training_overlap[name].validated:
        yield f"{name} was validated on {count} of these instances, which chose its best weights."
    lacking: dict[int, list[str]] = {}
    for metric in results.metric_names:
        if count := summary.valid - len(results.values(name, metric)):
            lacking.setdefault(count, []).append(wording.metric_name(metric))
    for count, metrics in lacking.items():
        yield f"{name} has no {' or '.join(metrics)} on {count} of {total}, which those means leave out."
