"""A solution, as an operator reads it and as JSON."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from aropf.cli.terminal import print_json, print_line, print_table
from aropf.compat import fixed
from aropf.compute.arrays import Flags, Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.naming import element_text, noun
from aropf.solver.solution import Solution

if TYPE_CHECKING:
    from aropf_client import v1

# Without --full, a table longer than the first number is cut to the second.
_WHOLE_TABLE_ROWS = 15
_CUT_TABLE_ROWS = 10


def print_solution_json(message: "v1.Solution") -> None:
    from google.protobuf.json_format import MessageToDict

    print_json(
        MessageToDict(
            message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True
        )
    )


def counted(count: int, thing: str) -> str:
    plural = "es" if thing.endswith(("s", "ch")) else "s"
    return f"{count:,} {thing}{plural * (count != 1)}"


def headline(network: Network) -> str:
    sizes = [
        counted(len(table), noun(table.ELEMENT))
        for table in network.tables().values()
        if len(table)
    ]
    return f"{network.name}: {', '.join(sizes)}"


def outcome(solution: Solution) -> str:
    return solution.termination.reason.replace("_", " ")


def start(warm: bool) -> str:
    return "warm" if warm else "cold"


def _fixed(values: Iterable[float], decimals: int = 2) -> list[str]:
    return [fixed(value, decimals, ",") for value in values]


@dataclass(frozen=True)
class Report:
    network: Network
    solution: Solution
    # The objective is the losses in MW, and not a cost.
    least_losses: bool = False
    full: bool = False

    def print(self) -> None:
        print_line(headline(self.network))
        self._summary()
        self._violations()
        self._phases()
        # Anywhere else than at an optimum, the multipliers are not prices.
        if self.solution.termination.reason == "optimal":
            self._buses()
            self._generators()
            self._dc_lines()
            self._binding_limits()

    def _summary(self) -> None:
        solution = self.solution
        unit = "MW of losses" if self.least_losses else "per hour"
        fallback = ", as the fallback" * solution.fell_back
        lines = {
            "result": f"{outcome(solution).upper()}: {solution.termination.detail}".rstrip(": "),
            "objective": f"{fixed(solution.objective_per_hour, 2)} {unit}",
            "penalty": solution.penalty_per_hour and f"{solution.penalty_per_hour:.2f} per hour",
            "violation": f"{solution.max_violation_pu:.1e} pu",
            "generation": f"{fixed(solution.generators.p_mw.sum(), 2, ',')} MW",
            "losses": f"{fixed(solution.losses_mw, 2, ',')} MW",
            "solved by": f"{solution.coordinator}{fallback}, from a {start(solution.warm_started)} "
            f"start, in {counted(solution.iterations, 'iteration')} "
            f"and {solution.solve_seconds:.3f} s",
        }
        if objectives := solution.start_objectives_per_hour:
            spread = f"from {min(objectives):.2f} to {max(objectives):.2f}"
            lines["starts"] = f"{len(objectives)} ended optimal, {spread}"
        print_line()
        for label, text in lines.items():
            if text:
                print_line(f"  {label:<12}{text}")

    def _violations(self) -> None:
        violations = self.solution.violations
        title, count = self._cut("Violations", len(violations), "largest")
        if shown := violations[:count]:
            columns = self._limits([(violation.kind, violation.id) for violation in shown])
            amounts = [f"{violation.amount:.4g}" for violation in shown]
            print_table(title, columns | {">by": amounts, "": [v.kind.unit for v in shown]})

    def _phases(self) -> None:
        if phases := self.solution.phases:
            columns: dict[str, list] = {
                "coordinator": [phase.coordinator for phase in phases],
                "strategy": [phase.strategy for phase in phases],
                "start": [start(p.warm_started) + ", with slack" * p.with_slack for p in phases],
                ">iterations": [phase.iterations for phase in phases],
                ">seconds": _fixed((phase.seconds for phase in phases), 3),
                ">violation, pu": [f"{phase.final_violation_pu:.1e}" for phase in phases],
            }
            print_table("Phases", columns)

    def _buses(self) -> None:
        buses = self.solution.buses
        rows = np.flatnonzero(buses.voltage_pu)
        title, count = self._cut("Buses and prices per MWh", len(rows), "dearest and cheapest")
        if count < len(rows):
            rows = rows[np.argsort(-buses.price_per_mwh[rows], kind="stable")]
            rows = np.append(rows[: count // 2], rows[-count // 2 :])
        prices = {
            ">price": buses.price_per_mwh,
            ">= energy": buses.energy_price_per_mwh,
            ">+ loss": buses.loss_price_per_mwh,
            ">+ congestion": buses.congestion_price_per_mwh,
            ">per MVArh": buses.reactive_price_per_mvarh,
        }
        columns = {
            ">bus": buses.ids[rows].tolist(),
            "name": self.network.buses.names[rows].tolist(),
            ">voltage, pu": _fixed(buses.voltage_pu[rows], 4),
            ">angle, deg": _fixed(buses.angle_deg[rows]),
        }
        columns |= {name: _fixed(values[rows]) for name, values in prices.items() if len(values)}
        print_table(title, columns)

    def _generators(self) -> None:
        generators, results = self.network.generators, self.solution.generators
        title, rows = self._largest("Generators", generators.in_service, results.p_mw)
        columns = {
            ">generator": results.ids[rows].tolist(),
            "name": generators.names[rows].tolist(),
            ">bus": generators.bus_ids[rows].tolist(),
            ">MW": _fixed(results.p_mw[rows]),
            ">of at most": _fixed(generators.p_max_mw[rows]),
            ">MVAr": _fixed(results.q_mvar[rows]),
        }
        print_table(title, columns)

    def _dc_lines(self) -> None:
        lines, results = self.network.dc_lines, self.solution.dc_lines
        title, rows = self._largest("DC lines", lines.in_service, np.abs(results.from_p_mw))
        if len(rows):
            columns = {
                "element": [
                    element_text(self.network, "dc_line", id) for id in results.ids[rows].tolist()
                ],
                ">sent, MW": _fixed(results.from_p_mw[rows]),
                ">received, MW": _fixed(-results.to_p_mw[rows]),
            }
            print_table(title, columns)

    def _binding_limits(self) -> None:
        limits = self.solution.binding_limits
        title, count = self._cut("Binding limits", len(limits.ids), "dearest")
        if kinds := [LimitKind(kind) for kind in limits.kinds[:count]]:
            columns = self._limits(list(zip(kinds, limits.ids.tolist(), strict=False)))
            columns[">saves per hour"] = _fixed(limits.shadow_prices[:count], 3)
            print_table(title, columns | {"if eased by": [f"1 {kind.unit}" for kind in kinds]})

    def _limits(self, limits: list[tuple[LimitKind, int]]) -> dict[str, list[str]]:
        return {
            "element": [element_text(self.network, kind.element, id) for kind, id in limits],
            "kind": [kind.name.lower().replace("_", " ") for kind, _ in limits],
        }

    def _largest(self, title: str, in_service: Flags, p_mw: Floats) -> tuple[str, Ints]:
        """A table's title, and the rows to show."""
        rows = np.flatnonzero(in_service)
        title, count = self._cut(title, len(rows), "largest outputs")
        if count < len(rows):
            rows = rows[np.argsort(-p_mw[rows], kind="stable")[:count]]
        return title, rows

    def _cut(self, title: str, rows: int, which: str) -> tuple[str, int]:
        """A table's title, and how many of its rows to show."""
        if self.full or rows <= _WHOLE_TABLE_ROWS:
            return title, rows
        note = f"the {_CUT_TABLE_ROWS} {which} of {rows:,}; --full shows all"
        return f"{title} ({note})", _CUT_TABLE_ROWS
