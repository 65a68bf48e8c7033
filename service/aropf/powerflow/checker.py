"""The check of a list of outages."""

import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.checks.validation import network_faults
from aropf.network.faults import Fault, faults_at, refuse
from aropf.network.model import Branches, Buses, Generators, Network
from aropf.powerflow.contingencies import contingencies_of, refuse_unknown
from aropf.powerflow.kernels.arrays import OUTCOME, SOLVED, SUMMED_EXCESS, UNCHECKED, Memory
from aropf.powerflow.kernels.entries import factor_base, find_state
from aropf.powerflow.model.grid import automatic_controls, equations
from aropf.powerflow.model.layout import Layout
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.model.watch import Watch
from aropf.powerflow.model.wiring import Wiring
from aropf.powerflow.point import Point
from aropf.powerflow.report import SecurityReport
from aropf.powerflow.screening.examination import Examination
from aropf.powerflow.screening.reporting import report_of
from aropf.powerflow.screening.study import Study, merged
from aropf.powerflow.screening.threads import Oversight, screen_here
from aropf.powerflow.settings import Security
from aropf.systems import require_supported_system

if TYPE_CHECKING:
    from aropf.powerflow.cluster import OutageCluster

# For the states from which repeated checks start.
WARM_BYTES = 256 * 2**20


class OutageChecker:
    """Checks states of one registered network. Any thread may use it, and several at once.

    Between checks it keeps the order of the buses, which contingencies were worst, and up to
    `warm_bytes` of the states in which they ended.
    """

    def __init__(
        self,
        network: Network,
        cluster: "OutageCluster | None" = None,
        warm_bytes: int = WARM_BYTES,
    ) -> None:
        require_supported_system()
        self.network, self.cluster, self._warm_bytes = network, cluster, warm_bytes
        self._lock = threading.Lock()
        self._is_valid = False
        self._wiring: Wiring | None = None
        self._list: tuple[object, OutageList] | None = None
        # By name, for the contingencies that violated a limit or were unsolved.
        self._severity: dict[str, float] = {}
        self._warm: tuple[object, Memory | None] | None = None

    @property
    def nbytes(self) -> int:
        """About how much memory it holds now."""
        memory = self._warm and self._warm[1]
        held = sum(each.nbytes for each in memory or ())
        return held + (4 * self._layout.nbytes if self._wiring else 0)

    def check(
        self,
        network: Network,
        point: Point,
        security: Security,
        *,
        should_stop: Callable[[], bool] | None = None,
        progress: Callable[[int, int], None] | None = None,
        threads: int | None = None,
    ) -> SecurityReport:
        """`network` has the snapshot applied, but the units' own limits: see `with_own_limits`.

        `should_stop` is asked between batches; all threads wait while it blocks. `progress` is told
        how many contingencies are done, and of how many.
        """
        oversight = Oversight(should_stop, progress)
        return self._run(network, point, security, oversight, threads, None).report

    def examine(
        self,
        network: Network,
        point: Point,
        security: Security,
        *,
        worst: int = 2,
        only: Ints | None = None,
        should_stop: Callable[[], bool] | None = None,
        progress: Callable[[int, int], None] | None = None,
        threads: int | None = None,
    ) -> Examination:
        """As `check`, and keeps for each limit that is near its `worst` contingencies.

        With `only`, the other places of the list are left unchecked.
        """
        oversight = Oversight(should_stop, progress)
        return self._run(network, point, security, oversight, threads, max(1, worst), only)

    def wiring(self, network: Network) -> Wiring:
        """That of a state of the network."""
        with self._lock:
            if self._wiring is None or not self._wiring.fits(network):
                self._wiring = Wiring(self._layout, network)
            return self._wiring

    def refuse_faults(self) -> None:
        """Raises `InputError` if the network is not valid."""
        if not self._is_valid:
            refuse(network_faults(self.network))
            self._is_valid = True

    @cached_property
    def _layout(self) -> Layout:
        self.refuse_faults()
        return Layout(self.network)

    def _run(
        self,
        network: Network,
        point: Point,
        security: Security,
        oversight: Oversight,
        threads: int | None,
        worst: int | None,
        only: Ints | None = None,
    ) -> Examination:
        started = perf_counter()
        wiring, listed = self.wiring(network), self._listed(network, security, oversight)
        refuse(_point_faults(network, point, wiring))
        controls = automatic_controls(network, security.reactive_limits)
        grid, base = equations(wiring, network, point, controls)
        factor_base(grid, base)
        watch = Watch(wiring, network, security)
        # Every branch's worst loading is reported, but no voltage that is far from its limit.
        least, rated = watch.near.copy(), len(watch.limits.line)
        least[:rated] = -watch.limits.bound[:rated]
        outages = listed.arrays(wiring, security.area_response)
        study = Study(grid, outages, watch.limits, base, least, worst or 1)

        names, endings = listed.names, study.new_endings()
        queue, parts = self._worst_first(names), []
        key = listed, wiring.links.tobytes(), wiring.unit_live.tobytes(), security.area_response
        if self.cluster is None:
            memory = self._take_memory(key, study, queue, at_once=worst is not None)
        else:
            memory = study.new_memory()
        if only is not None:
            queue = queue[np.isin(queue, only)]
        if self.cluster is not None:
            parts = self.cluster.screen(wiring, study, queue, endings, oversight)
        if len(rest := queue[endings[queue, OUTCOME] == UNCHECKED]):
            parts += screen_here(study, memory, rest, endings, oversight, threads)
        oversight.tell(endings)
        self._note_severity(names, endings)
        if self.cluster is None:
            self._warm = key, memory if len(memory.filled) else None

        readings = merged(parts, study.kept, queue)
        report = report_of(network, names, watch, endings, readings, perf_counter() - started)
        return Examination(
            report, names, study, wiring, watch, memory, endings, readings.worst, threads
        )

    def _listed(self, network: Network, security: Security, oversight: Oversight) -> OutageList:
        in_service = network.branches.in_service.tobytes(), network.generators.in_service.tobytes()
        key = security.contingencies or network.contingencies or in_service
        known = self._list
        if known is None or (known[0] is not key and known[0] != key):
            refuse_unknown(network, security)
            contingencies = contingencies_of(network, security, oversight.stops)
            listed = OutageList(self._layout, network, contingencies)
            known = self._list = key, listed
        return known[1]

    def _worst_first(self, names: tuple[str, ...]) -> Ints:
        severity = self._severity
        if not severity:
            return np.arange(len(names))
        return np.argsort([-severity.get(name, 0.0) for name in names], kind="stable")

    def _note_severity(self, names: tuple[str, ...], endings: Floats) -> None:
        """A contingency that time left unchecked keeps its rank."""
        outcomes, before = endings[:, OUTCOME], self._severity
        severity = np.where(outcomes == SOLVED, endings[:, SUMMED_EXCESS], np.inf)
        unchecked = np.flatnonzero(outcomes == UNCHECKED)
        severity[unchecked] = [before.get(names[each], 0.0) for each in unchecked.tolist()]
        severe = np.flatnonzero(severity).tolist()
        self._severity = {names[each]: float(severity[each]) for each in severe}

    def _take_memory(self, key: object, study: Study, queue: Ints, at_once: bool) -> Memory:
        """One check has it at a time. Unless `at_once`, a check that is not repeated fills none."""
        with self._lock:
            last, self._warm = self._warm, None
        is_repeated = last is not None and last[0] == key
        if last is not None and is_repeated and last[1] is not None:
            return last[1]
        del last
        slot = np.full(len(queue), -1)
        if is_repeated or at_once:
            chosen = queue[: self._warm_bytes // study.slot_bytes]
            slot[chosen] = np.arange(len(chosen))
        return study.new_memory(slot)


def _point_faults(network: Network, point: Point, wiring: Wiring) -> Iterator[Fault]:
    topology = wiring.topology
    for table, live, names in (
        (network.buses, topology.energised, ("voltage_pu", "angle_deg")),
        (network.generators, topology.generator_live, ("generator_p_mw", "generator_q_mvar")),
        (network.dc_lines, topology.dc_lines.live, ("dc_from_mva", "dc_to_mva")),
    ):
        for name in names:
            values = getattr(point, name)
            if len(values) != len(table):
                yield Fault("point", name, f"has {len(values)} values, and needs {len(table)}")
                continue
            usable = np.isfinite(values) & ((values > 0) if name == "voltage_pu" else True)
            rule = f"must be a {'positive' if name == 'voltage_pu' else 'finite'} number"
            yield from faults_at(live & ~usable, lambda row: table.fault(row, name, rule))  # noqa: B023


def warm_up() -> None:
    """Loads every kernel of the power flow and the check, and compiles those not yet cached."""
    network = Network(
        base_mva=100.0,
        buses=Buses.from_columns(ids=[1, 2]),
        generators=Generators.from_columns(bus_ids=[1], p_max_mw=[100]),
        branches=Branches.from_columns(from_bus_ids=[1], to_bus_ids=[2], reactance_pu=[0.1]),
    )
    checker, point = OutageChecker(network), Point(np.ones(2), np.zeros(2), *np.zeros((2, 1)))
    checker.examine(network, point, Security()).responding(0)
    controls = automatic_controls(network, True)
    find_state(*equations(checker.wiring(network), network, point, controls), 1.0, 1)
