"""One snapshot's contingencies, and the contingency analysis at the solver's points."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.groups import Contingency
from aropf.network.limits import LimitKind
from aropf.network.model import Network
from aropf.network.snapshots.horizon import ramp_rates
from aropf.network.snapshots.listing import listing
from aropf.powerflow.contingencies import contingencies_of
from aropf.powerflow.limits import emergency_ratings, emergency_voltages
from aropf.powerflow.point import Point
from aropf.powerflow.remedies.analysis import Corrective, starts_of
from aropf.powerflow.report import Remedies, SecurityReport
from aropf.powerflow.screening.analysis import Analysis
from aropf.powerflow.settings import Security, SecurityMode
from aropf.solver.layers.attempt import AttemptResult
from aropf.solver.model.blocks import dc_lines, generators
from aropf.solver.model.blocks.device import Operation
from aropf.solver.model.blocks.outage_cuts import Pairs
from aropf.solver.model.formulation import for_power_flow, formulate
from aropf.solver.stages.security.correction import GradientCorrection
from aropf.solver.stages.security.penalties import outage_caps
from aropf.solver.stages.stage import Context


@dataclass(frozen=True, eq=False)
class Outages:
    context: Context

    @cached_property
    def network(self) -> Network:
        """The snapshot's state with the generators' own limits, which ramps do not narrow."""
        return self.context.network.with_own_limits()

    @property
    def is_corrective(self) -> bool:
        return self.context.options.security.corrective_minutes > 0

    @cached_property
    def contingencies(self) -> tuple[Contingency, ...]:
        return contingencies_of(self.network, self.context.options.security)

    @cached_property
    def keys(self) -> Ints:
        """A hash of what each contingency does. Stored warm starts hold these."""
        trips = (
            (c.branch_ids, c.generator_ids, c.dc_line_ids, c.bus_ids, *c.actions, *c.unreadable)
            for c in self.contingencies
        )
        digests = (hashlib.blake2b(repr(each).encode(), digest_size=8).digest() for each in trips)
        return np.frombuffer(b"".join(digests), "<i8")

    def places(self, keys: Ints) -> Ints:
        """Returns the place in this snapshot's list of each key's contingency, or −1."""
        return np.array([self._place_of.get(key, -1) for key in keys.tolist()], dtype=np.int64)

    @cached_property
    def _place_of(self) -> dict[int, int]:
        return {key: place for place, key in enumerate(self.keys.tolist())}

    def check(
        self, at: Operation, angle: Floats, voltage: Floats, remedies: Remedies | None = None
    ) -> SecurityReport:
        """Tries any `remedies` of an earlier answer first."""
        names = [each.name for each in self.contingencies] if remedies else []
        manner = self._manner(starts=starts_of(remedies, names) if remedies else {})
        return self.context.prepared.checker.check(*self._at(at, angle, voltage), **manner)

    def analyse(self, found: AttemptResult, worst: int, only: Ints | None, **more: Any) -> Analysis:
        """`more` are fields of `Corrective`."""
        at = self._at(found.findings.operation, found.point.angle, found.point.voltage)
        manner = self._manner(**more)
        return self.context.prepared.checker.analyse(*at, **manner, worst=worst, only=only)

    def correction(self, found: AttemptResult, analysis: Analysis) -> GradientCorrection | None:
        """Returns that at an answer, with taps and shunts held there. None if it is singular."""
        held = found.formulation
        if held.moved:
            held = formulate(found.findings.operation.network)
        try:
            return GradientCorrection(held, found.point, analysis.case)
        except RuntimeError:
            return None

    def limits(self, pairs: Pairs, later: Network | None = None) -> Floats:
        """Returns each pair's limit per unit, negated if it is a lower one; 0 for a reserve.

        They are the snapshot's, or those of a `later` period.
        """
        limits = np.zeros(len(pairs.kind))
        for kind, by_row in (self._limits_of(later) if later else self._limits).items():
            limits[pairs.kind == kind] = by_row[pairs.row[pairs.kind == kind]]
        return limits

    @cached_property
    def _limits(self) -> dict[LimitKind, Floats]:
        return self._limits_of(self.network)

    def _limits_of(self, network: Network) -> dict[LimitKind, Floats]:
        security = self.context.options.security
        low, high = emergency_voltages(network, security)
        ratings = emergency_ratings(network, security)
        limits = {kind: mva / network.base_mva for kind, mva in ratings.items()}
        return limits | {LimitKind.VOLTAGE_MIN: -low, LimitKind.VOLTAGE_MAX: high}

    def _at(self, at: Operation, angle: Floats, voltage: Floats) -> tuple[Network, Point, Security]:
        network = self.network
        dc, buses = dc_lines.flows(at), slice(len(network.buses))
        point = Point(
            voltage[buses],
            np.degrees(angle[buses]),
            at.outputs[generators.P],
            at.outputs[generators.Q],
            dc.from_p_mw + 1j * dc.from_q_mvar,
            dc.to_p_mw + 1j * dc.to_q_mvar,
        )
        # Taps, shifters and shunts stay where the answer has put them.
        state = for_power_flow(at)
        if state.branches is not network.branches or state.buses is not network.buses:
            network = replace(state, generators=network.generators)
        return network, point, self.context.options.security

    def _manner(self, **more: Any) -> dict[str, Any]:
        context = self.context
        return {
            "should_stop": context.log.is_out_of_time,
            "progress": context.progress,
            "threads": context.options.threads,
            "corrective": self._corrective._replace(**more),
        }

    @cached_property
    def _corrective(self) -> Corrective:
        options, registered = self.context.options, self.context.prepared.network
        rates = ramp_rates(registered, listing(registered, self.context.snapshot, "ramps"))
        if options.security.mode != SecurityMode.SECURE:
            return Corrective(rates)
        caps = partial(outage_caps, self.network, options.price_caps)
        return Corrective(rates, lambda kind, row: caps(kind, row) < np.inf)
