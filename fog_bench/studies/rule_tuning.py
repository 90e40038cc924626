"""Tuning a comparison's rules on validation instances, and keeping their values when it resumes."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import baselines
from baselines.registry import tunable_options
from fog_bench.comparison.journal import Journal
from fog_bench.comparison.plan import Plan
from fog_bench.comparison.runner import say
from fog_bench.methods.method import Method
from fog_env import Instance, InstanceError, Scenario
from fog_env.registry import env_class

#: Tuning takes enough instances to have this many tasks, within these limits on their number.
_VALIDATION_TASKS, _FEWEST_INSTANCES, _MOST_INSTANCES = 6000, 5, 200


def to_be_tuned(plan: Plan, scenario: Scenario | None) -> Plan:
    """The plan with its tunable rules marked. `scenario` generated its instances, if anything did."""
    rules = [method.name for method in plan.methods if _has_options_to_tune(method)]
    if rules and scenario is None:
        raise InstanceError(
            "tune_rules: your own instances come with no validation instances. Run baselines.tune on others "
            f"of the same kind, and give its values as in {rules[0]}:NAME=VALUE"
        )
    return dataclasses.replace(plan, tuned=dict.fromkeys(rules), tuned_on=scenario)


def _has_options_to_tune(method: Method) -> bool:
    if method.kind != "solver":
        return False
    return bool(tunable_options(method.source, method.env_id).keys() - method.keywords.keys())


def with_stored_values(plan: Plan, journal: Journal) -> Plan:
    """The plan with the values that an earlier run chose for the same rules and instances."""
    earlier, now = journal.earlier, journal.settings
    if not (plan.tuned and earlier) or any(earlier.get(key) != now[key] for key in ("env", "instances")):
        return plan
    with_results, digests = {name for name, _ in journal.outcomes}, earlier["methods"]
    stored = {
        name: values
        for name, values in earlier.get("tuned", {}).items()
        if values
        and name in plan.tuned
        and (name in with_results or digests.get(name) == now["methods"][name])
    }
    return _with_values(plan, journal, stored)


def tune_rules(plan: Plan, journal: Journal, progress: bool) -> Plan:
    """Choose the values that the plan still lacks. The journal stores each rule's at once."""
    rules = {method.name: method for method in plan.methods if plan.tuned.get(method.name, {}) is None}
    instances = _validation_instances(plan) if rules else []
    for name, rule in rules.items():
        if progress:
            say(f"Tuning {rule.title} on {len(instances)} validation instances.")
        values = baselines.tune(rule.source, instances, plan.time_limit, env_id=plan.env_id, **rule.keywords)
        plan = _with_values(plan, journal, {name: values})
        journal.replace({key: outcome for key, outcome in journal.outcomes.items() if key[0] != name})
    return plan


def _with_values(plan: Plan, journal: Journal, values: dict[str, Any]) -> Plan:
    tuned = {**plan.tuned, **values}
    journal.settings = journal.settings | {"tuned": tuned}
    return dataclasses.replace(plan, tuned=tuned)


def _validation_instances(plan: Plan) -> Sequence[Instance]:
    """A user's generator may repeat itself, so any that is also a test instance is left out."""
    assert plan.tuned_on
    env = env_class(plan.env_id)(preset=plan.tuned_on, split="validation")
    count = min(max(_VALIDATION_TASKS // env.task_count, _FEWEST_INSTANCES), _MOST_INSTANCES)
    tested = {case.instance for case in plan.cases}
    instances = [instance for instance in map(env.instance_number, range(count)) if instance not in tested]
    if not instances:
        raise InstanceError("tune_rules: this generator's validation instances are all test instances too")
    return instances
