"""Let a controller drive SimPy servers whose times are off by up to 30%, with and without reports.

It prints each cost over the shipped agent's on exact servers.
"""

from collections import defaultdict
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np
import simpy

import agents
import fog_env

ID = "FogOffloadQueue-v0"


@dataclass
class Stage:
    planned_s: float
    previous: "Stage | None" = None
    started: bool = False
    end_s: float = 0.0  # This is an estimate until the stage has ended.


class Server:
    """Serves in order of arrival. It knows its stages' planned times, but not what they will really take."""

    def __init__(self, simulation):
        self.simulation, self.resource, self.stages = simulation, simpy.Resource(simulation), []

    def serve(self, stage, factor):
        with self.resource.request() as turn:
            yield turn
            stage.started, stage.end_s = True, self.simulation.now + stage.planned_s
            yield self.simulation.timeout(factor * stage.planned_s)
            self.stages.pop(0).end_s = self.simulation.now

    def backlog_s(self):
        free_s = now_s = self.simulation.now
        for stage in self.stages:
            if not stage.started:
                stage.end_s = max(free_s, stage.previous.end_s if stage.previous else 0) + stage.planned_s
            free_s = max(free_s, stage.end_s)
        return free_s - now_s


def simulate(policy, system, error=0.3, per_server=False, report_every_s=None, seed=0):
    """The real cost of the system's tasks. A late one pays the miss penalty on top of its energy and delay.

    Each stage's time is off by up to `error`: anew for each task, or by one factor for each server.
    """
    controller, simulation, costs = agents.Controller(policy, system), simpy.Environment(), []
    nodes, tasks, servers = len(system["nodes"]), system["tasks"], defaultdict(lambda: Server(simulation))
    rows = max(nodes, len(system["devices"])) if per_server else len(tasks)
    factors = np.random.default_rng(seed).uniform(1 - error, 1 + error, (rows, 4))
    device, uplink, cpu, backhaul = range(4)

    def run(number, task):
        yield simulation.timeout(task["arrival_s"])
        decision = controller.decide(task)
        plan, penalty = decision.allocation, system["miss_penalty"] * task["priority"]
        if decision.place == "drop":
            costs.append(penalty)
            return
        first, node = Stage(plan["active_s"]), (decision.action - 2) % nodes  # Every node here can forward.
        route = {(task["device"], device): first}
        if decision.place != "device":
            second = backhaul if decision.place.startswith("cloud via") else cpu
            route = {(node, uplink): first, (node, second): Stage(plan["service_s"], first)}
        real = [factors[owner if per_server else number, kind] for owner, kind in route]
        for key, stage in route.items():
            servers[key].stages.append(stage)
        for (key, stage), factor in zip(route.items(), real, strict=True):
            yield from servers[key].serve(stage, factor)
        tail_s = plan["delay_s"] - sum(plan[key] for key in ("wait_s", "active_s", "queue_s", "service_s"))
        delay_s = simulation.now + tail_s - task["arrival_s"]
        cost = system["energy_weight"] * real[0] * plan["energy_j"]
        cost += system["delay_weight"] * task["priority"] * delay_s
        costs.append(cost + penalty * (delay_s > task["deadline_s"] + 1e-6))

    def report():
        while len(costs) < len(tasks):
            for node in range(nodes):
                backlogs_s = [servers[node, kind].backlog_s() for kind in (uplink, cpu, backhaul)]
                controller.report(simulation.now, node, *backlogs_s)
            yield simulation.timeout(report_every_s)

    for number, task in enumerate(tasks):
        simulation.process(run(number, task))
    if report_every_s:
        simulation.process(report())
    simulation.run()
    return sum(costs)


def main(instances=2, tasks=300):
    systems = [fog_env.generate(ID, seed, tasks=tasks).to_dict() for seed in range(instances)]

    def mean_cost(policy, **changes):
        return geometric_mean(simulate(policy, one, seed=seed, **changes) for seed, one in enumerate(systems))

    agent = agents.load(ID)
    exact = mean_cost(agent, error=0)
    print(f"{'Policy':15}{'Errors':12}{'No reports':>14}{'Every 2 s':>14}{'Every 0.25 s':>14}")
    for name, policy in (("agent", agent), ("priced-greedy", "priced-greedy")):
        print(f"{name:15}{'none':12}{mean_cost(policy, error=0) / exact:14.2f}")
        for errors, per_server in (("per task", False), ("per server", True)):
            costs = [mean_cost(policy, per_server=per_server, report_every_s=gap) for gap in (None, 2, 0.25)]
            print(f"{name:15}{errors:12}" + "".join(f"{cost / exact:14.2f}" for cost in costs))


if __name__ == "__main__":
    main()
