"""From a scenario to work that is ready to run."""

from dataclasses import dataclass, replace
from typing import Any

from simulator.model.system import System
from simulator.study.builder import Builder
from simulator.study.job import Job
from simulator.study.pairing import paired_plans
from simulator.study.scenario import Scenario
from simulator.study.source import Source
from simulator.study.sweep import expand


@dataclass(frozen=True, eq=False)
class Study:
    source: Source
    labels: list[dict[str, Any]]
    scenarios: list[Scenario]
    systems: list[System]
    """For each point; points with the same setting share one."""
    jobs: list[Job]
    policies: list[str]


def prepare(source: Source) -> Study:
    """Check everything that can be checked before the first trial."""
    with source.locating():
        points = list(expand(source.data))
    scenarios = []
    for _, data, origins in points:
        source.require_unswept(origins)
        with source.locating(origins):
            scenarios.append(Scenario.parse(data))
    names = list(dict.fromkeys(name for scenario in scenarios for name in scenario.policy_names))
    builder, jobs = Builder(source, [scenario.cascade.power_flow for scenario in scenarios]), []
    for (_, _, origins), scenario in zip(points, scenarios, strict=True):
        with source.locating(origins):
            jobs.append(builder.job(scenario, [names.index(n) for n in scenario.policy_names]))
    plans = paired_plans(scenarios, [job.plan for job in jobs], [job.engines for job in jobs])
    jobs = [replace(job, plan=plan) for job, plan in zip(jobs, plans, strict=True)]
    systems = [builder.stored_system(scenario) for scenario in scenarios]
    return Study(source, [labels for labels, _, _ in points], scenarios, systems, jobs, names)
