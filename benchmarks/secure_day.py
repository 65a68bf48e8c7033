"""A real operator's day with security: how many steps are secure, at what cost, and how still.

python -m benchmarks.secure_day FOLDER

FOLDER holds a real day, as for `benchmarks.day`.
"""

import dataclasses
import sys
from collections import Counter
from pathlib import Path
from statistics import median

import numpy as np

from aropf import Action, Contingency, Network, Options, Security, Snapshot, Solution, solve
from aropf.network.actions import apply_actions
from aropf.network.snapshots.apply import apply_snapshot
from aropf.powerflow.limits import emergency_voltages
from aropf.solver.warm_up import ensure_compiled
from benchmarks.day import VOLTAGE_MARGIN_PU, Day
from benchmarks.look_ahead import with_battery
from benchmarks.report import hardware, print_table
from benchmarks.secure import CORRECTIVE_MINUTES, travel_mw

# Each cable, and the bus whose reactor goes out with it.
CABLES = {"A10": 106, "B10": 206, "C10": 306}
LOOK_AHEAD, FIRST_STEPS = 12, 24


def every_outage(network: Network, with_actions: bool, but: tuple[str, ...] = ()) -> Security:
    listed = [
        Contingency(name, [id], actions=_switching(name) if with_actions else ())
        for id, name in enumerate(network.branches.names.tolist(), start=1)
        if name not in but
    ]
    units = enumerate(network.generators.names.tolist(), start=1)
    listed += [Contingency(name, generator_ids=[id]) for id, name in units]
    minutes = CORRECTIVE_MINUTES * with_actions
    return Security("secure", listed, 1.0, VOLTAGE_MARGIN_PU, corrective_minutes=minutes)


def _switching(name: str) -> list[Action]:
    return [Action("bus", CABLES[name], "shunt_q_mvar", 0.0)] if name in CABLES else []


def real_day(folder: Path) -> None:
    day = with_battery(Day.read(folder))
    plays = {
        "no security": Security(),
        "preventive, no actions": every_outage(day.network, False),
        "actions and remedies": every_outage(day.network, True),
        "the same, without the cables": every_outage(day.network, True, tuple(CABLES)),
    }
    print(f"## The day in {folder.name}, an hour ahead")
    header = ["run", "secure steps", "others that name an unsecurable outage", "confirmed"]
    header += ["generation costs", "MWh curtailed", "MW of travel", "in the first two hours"]
    print_table(
        [*header, "median s", "slowest s", "most often named"],
        ([name, *_summary(day, security)] for name, security in plays.items()),
    )


def _summary(day: Day, security: Security) -> list[object]:
    played = list(day.play(Options(security=security, threads=1), LOOK_AHEAD))
    answers, hours = [each for _, each in played], played[0][0].interval_minutes / 60
    reports = [each.security for each in answers if each.security]
    named = Counter(name for report in reports for name in report.unsecurable)
    seconds = [each.solve_seconds for each in answers]
    return [
        sum(each.verdict == "secure" for each in reports),
        sum(bool(each.unsecurable) for each in reports),
        sum(_is_confirmed(day, security, *each) for each in played if security.mode),
        hours * sum(each.objective_per_hour for each in answers),
        hours * sum(_curtailed_mw(day, *each) for each in played),
        travel_mw(answers),
        travel_mw(answers[:FIRST_STEPS]),
        median(seconds),
        max(seconds),
        ", ".join(f"{name} ({count})" for name, count in named.most_common(4)),
    ]


def _curtailed_mw(day: Day, snapshot: Snapshot, solution: Solution) -> float:
    units = apply_snapshot(day.network, snapshot).with_own_limits().generators
    is_renewable = units.in_service & (units.participation == 0)
    return float((units.p_max_mw - solution.generators.p_mw)[is_renewable].sum())


def _is_confirmed(day: Day, security: Security, snapshot: Snapshot, solution: Solution) -> bool:
    """Returns whether a named outage leaves a network that no plain OPF can serve.

    That has the emergency limits and no ramps, with each plant's voltage at most its normal limit.
    """
    assert solution.security
    network = apply_snapshot(day.network, snapshot).with_own_limits()
    for each in (
        each for each in security.contingencies if each.name in solution.security.unsecurable
    ):
        trips = [Action("branch", id, "in_service", 0) for id in each.branch_ids]
        trips += [Action("generator", id, "in_service", 0) for id in each.generator_ids]
        after = apply_actions(network, [*trips, *each.actions])
        buses, units, (low, high) = (
            after.buses,
            after.generators,
            emergency_voltages(after, security),
        )
        plants = units.bus_ids[units.in_service & (units.q_min_mvar < units.q_max_mvar)]
        high = np.where(np.isin(buses.ids, plants), buses.voltage_max_pu, high)
        after = dataclasses.replace(
            after,
            buses=dataclasses.replace(buses, voltage_min_pu=low, voltage_max_pu=high),
            branches=dataclasses.replace(
                after.branches, rating_mva=after.branches.emergency_rating_mva
            ),
        )
        if solve(after).termination.reason == "infeasible":
            return True
    return False


if __name__ == "__main__":
    ensure_compiled()
    print(f"On {hardware()}.\n")
    real_day(Path(sys.argv[1]))
