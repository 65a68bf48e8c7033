"""Contingency analysis: a power flow after each outage of a list, held against emergency limits."""

import threading
from collections.abc import Callable, Iterator
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from aropf.compute.arrays import Floats, Ints
from aropf.network.faults import Fault, InputError, faults_at, refuse
from aropf.network.model import Branches, Buses, Generators, Network
from aropf.network.validation import network_faults
from aropf.powerflow.contingencies import contingencies_of, refuse_unknown
from aropf.powerflow.kernels.arrays import (
    OUTCOME,
    SOLVED,
    SUMMED_EXCESS,
    UNCHECKED,
    UNREADABLE,
    WarmStarts,
)
from aropf.powerflow.kernels.entries import find_state
from aropf.powerflow.model.bus_branch import BusBranchModel
from aropf.powerflow.model.equations import own_copy
from aropf.powerflow.model.ordering import BusOrdering
from aropf.powerflow.model.outages import OutageList
from aropf.powerflow.point import Point
from aropf.powerflow.remedies.analysis import Corrective, remedied
from aropf.powerflow.report import SecurityReport
from aropf.powerflow.screening.actions import screen_with_actions
from aropf.powerflow.screening.analysis import Analysis
from aropf.powerflow.screening.base_case import base_case
from aropf.powerflow.screening.reporting import report_of
from aropf.powerflow.screening.study import Callbacks, ContingencyStudy, merged, screen_on_threads
from aropf.powerflow.settings import Security
from aropf.systems import require_supported_system

if TYPE_CHECKING:
    from aropf.powerflow.cluster import OutageCluster

# For the states from which repeated analyses start.
WARM_BYTES = 256 * 2**20


class OutageChecker:
    """Contingency analysis of one registered network. Several threads may use it at once.

    Between runs it keeps the order of the buses, which contingencies were worst, and up to
    `warm_bytes` of post-contingency states as warm starts.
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
        self._model: BusBranchModel | None = None
        self._list: tuple[object, OutageList] | None = None
        # By name, for the contingencies that violated a limit or were unsolved.
        self._severity: dict[str, float] = {}
        self._warm: tuple[object, WarmStarts | None] | None = None

    def check(
        self,
        network: Network,
        point: Point,
        security: Security,
        *,
        should_stop: Callable[[], bool] | None = None,
        progress: Callable[[int, int], None] | None = None,
        threads: int | None = None,
        corrective: Corrective | None = None,
    ) -> SecurityReport:
        """Returns the report of a contingency analysis from `point`.

        `network` has the snapshot applied, but the units' own limits: see `with_own_limits`.
        Its loads include its storage's output: see `with_storage_as_load`.
        `should_stop` is asked between batches; all threads wait while it blocks. `progress` is told
        how many contingencies are done, and of how many.
        """
        callbacks = Callbacks(should_stop, progress)
        return self._run(network, point, security, callbacks, threads, corrective).with_states()

    def analyse(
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
        corrective: Corrective | None = None,
    ) -> Analysis:
        """As `check`, but also keeps the `worst` contingencies of each limit that is near.

        With `only`, the other places of the list are left unchecked.
        """
        callbacks = Callbacks(should_stop, progress)
        rest = threads, corrective, max(1, worst), only
        return self._run(network, point, security, callbacks, *rest)

    def bus_branch_model(self, network: Network) -> BusBranchModel:
        """Returns the admittances and topology of a state of the network, cached if unchanged."""
        with self._lock:
            if not self._ordering.fits(network):
                raise InputError([Fault("options", "checker", "is that of another network")])
            if self._model is None or not self._model.fits(network):
                self._model = BusBranchModel(self._ordering, network)
            return self._model

    def refuse_faults(self) -> None:
        """Raises `InputError` if the network is not valid."""
        if not self._is_valid:
            refuse(network_faults(self.network))
            self._is_valid = True

    @cached_property
    def _ordering(self) -> BusOrdering:
        self.refuse_faults()
        return BusOrdering(self.network)

    def _run(
        self,
        network: Network,
        point: Point,
        security: Security,
        callbacks: Callbacks,
        threads: int | None,
        corrective: Corrective | None,
        worst: int | None = None,
        only: Ints | None = None,
    ) -> Analysis:
        started = perf_counter()
        model, listed = self.bus_branch_model(network), self._listed(network, security, callbacks)
        refuse(_point_faults(network, point, model))
        outages = listed.arrays(model, security.area_response)
        case = base_case(model, network, point, security, outages, worst or 1)
        study = case.study

        names, summaries = listed.names, study.new_summaries()
        queue, parts = self._worst_first(names), []
        key = listed, model.links.tobytes(), model.unit_live.tobytes(), security.area_response
        if self.cluster is None:
            warm = self._take_warm_starts(key, study, queue, at_once=worst is not None)
        else:
            warm = study.new_warm_starts()
        if only is not None:
            queue = queue[np.isin(queue, only)]
        summaries[list(listed.unreadable), OUTCOME] = UNREADABLE
        rest = queue[summaries[queue, OUTCOME] == UNCHECKED]
        has_actions = np.isin(rest, list(listed.acting))
        acting, rest = rest[has_actions], rest[~has_actions]
        if self.cluster is not None:
            parts = self.cluster.screen(model, study, rest, summaries, callbacks)
        if len(rest := rest[summaries[rest, OUTCOME] == UNCHECKED]):
            parts += screen_on_threads(study, warm, rest, summaries, callbacks, threads)
        parts += screen_with_actions(case, listed, acting, summaries, callbacks)
        callbacks.report_progress(summaries)
        self._note_severity(names, summaries)
        if self.cluster is None:
            # A run that was stopped early must not leave room that is mostly empty.
            is_stopped = (summaries[queue, OUTCOME] == UNCHECKED).any()
            is_used = warm.filled.sum() > is_stopped * len(warm.filled) / 2
            self._warm = key, warm if is_used else None

        readings, cured = merged(parts, study.kept, queue), None
        if security.corrective_minutes:
            cured = remedied(
                case, listed, summaries, readings, corrective or Corrective(), callbacks
            )
            readings = cured.readings
        report = report_of(case, listed, summaries, readings, perf_counter() - started)
        report = cured.added_to(report, case, listed) if cured else report
        return Analysis(report, listed, case, warm, summaries, readings, threads, cured)

    def _listed(self, network: Network, security: Security, callbacks: Callbacks) -> OutageList:
        in_service = network.branches.in_service.tobytes(), network.generators.in_service.tobytes()
        key = security.contingencies or network.contingencies or in_service
        known = self._list
        if known is None or (known[0] is not key and known[0] != key):
            refuse_unknown(network, security)
            contingencies = contingencies_of(network, security, callbacks.stops)
            listed = OutageList(self._ordering, network, contingencies)
            known = self._list = key, listed
        return known[1]

    def _worst_first(self, names: tuple[str, ...]) -> Ints:
        severity = self._severity
        if not severity:
            return np.arange(len(names))
        return np.argsort([-severity.get(name, 0.0) for name in names], kind="stable")

    def _note_severity(self, names: tuple[str, ...], summaries: Floats) -> None:
        """Ranks the contingencies for the next run. One that was not reached keeps its rank."""
        outcomes, before = summaries[:, OUTCOME], self._severity
        severity = np.where(outcomes == SOLVED, summaries[:, SUMMED_EXCESS], np.inf)
        unchecked = np.flatnonzero(outcomes == UNCHECKED)
        severity[unchecked] = [before.get(names[each], 0.0) for each in unchecked.tolist()]
        severe = np.flatnonzero(severity).tolist()
        self._severity = {names[each]: float(severity[each]) for each in severe}

    def _take_warm_starts(
        self, key: object, study: ContingencyStudy, queue: Ints, at_once: bool
    ) -> WarmStarts:
        """Returns the warm starts, which one run holds at a time.

        Unless `at_once`, room for them is made only when the same analysis is run a second time.
        """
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
        return study.new_warm_starts(slot)


def _point_faults(network: Network, point: Point, model: BusBranchModel) -> Iterator[Fault]:
    topology = model.topology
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
    """Loads every kernel of the package, and compiles those not yet cached."""
    network = Network(
        base_mva=100.0,
        buses=Buses.from_columns(ids=[1, 2]),
        generators=Generators.from_columns(bus_ids=[1], p_max_mw=[100]),
        branches=Branches.from_columns(from_bus_ids=[1], to_bus_ids=[2], reactance_pu=[0.1]),
    )
    checker, point = OutageChecker(network), Point(np.ones(2), np.zeros(2), *np.zeros((2, 1)))
    analysis = checker.analyse(network, point, Security())
    analysis.responding(0)
    find_state(analysis.case.study.grid, own_copy(analysis.case.study.base), 1.0, 1)
