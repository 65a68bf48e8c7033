"""A feed's latest answer, as the sentences and tables that an operator looks for."""

from contextlib import suppress

from aropf.network.faults import InputError
from aropf.network.model import Network
from aropf.network.snapshots.apply import apply_snapshot
from aropf.reports import controls, security, state
from aropf.reports.listing import Cut, Listing
from aropf.reports.subject import Subject, has_dispatch, has_prices
from aropf.reports.wording import OBJECTIVE_UNITS
from aropf.server.observe.latest import Latest
from aropf.server.observe.recall import fits, recalled_options
from aropf.server.rpc import messages
from aropf.solver.solution import Solution
from aropf_client import v1

_CUT = Cut(whole=12, shown=8)


class Answer:
    """It has no `subject` if it answers a network that was replaced since: its ids are not ours."""

    def __init__(self, latest: Latest, network: Network) -> None:
        self.message, self.not_stored = v1.Solution.FromString(latest.solution), latest.not_stored
        self._registered, request = network, latest.request or v1.SolveRequest()
        self._solution = messages.read_solution(self.message)
        self._options = messages.read_options(request.options)
        self.objective_unit = OBJECTIVE_UNITS[self._options.objective]
        self.subject: Subject[Solution] | None = None
        # The network may also have been replaced between reading the one and the other.
        if not latest.replaced and fits(self.message, network):
            with suppress(InputError):
                applied = apply_snapshot(network, messages.read_snapshot(request.snapshot))
                options = recalled_options(request.options, network)
                self.subject = Subject(applied, self._solution, options, _CUT)
        # An older server kept no snapshot, and the registered state must not pass for it.
        self._state = self.subject if latest.request is not None else None

    @property
    def load_mw(self) -> float | None:
        return state.total_load_mw(self._state.network) if self._state else None

    @property
    def verdict(self) -> str:
        report = self._solution.security
        return security.verdict_sentence(report) if report else ""

    def remarks(self) -> list[tuple[str, str]]:
        """What security and the controls cost or gained, each with its label."""
        solution, options, report = self._solution, self._options, self._solution.security
        cost = report and security.cost_sentence(
            report, solution.objective_per_hour, options.objective
        )
        moved = controls.sentences(solution, options) if has_dispatch(solution) else ()
        return [*([("security costs", cost)] if cost else []), *moved]

    def to_act_on(self) -> list[Listing]:
        """The outages that fail, and what is to be moved."""
        if not (subject := self.subject):
            return []
        moves = [controls.moves(subject)] if has_dispatch(self._solution) else []
        return [*security.failures(subject), *moves, *security.remedies(subject)]

    def of_units(self) -> list[Listing]:
        """What is out of service, and the dispatch."""
        listings = [state.out_of_service(self._state, self._registered)] if self._state else []
        if self.subject and has_dispatch(self._solution):
            listings += state.generators(self.subject), state.dc_lines(self.subject)
        return listings

    def of_flows(self) -> list[Listing]:
        if not (subject := self._state) or not has_dispatch(self._solution):
            return []
        return [
            state.interfaces(subject, has_prices(self._solution)),
            state.loaded_branches(subject) or state.branch_flows(subject),
        ]

    def separations(self) -> list[Listing]:
        return list(security.separations(self.subject)) if self.subject else []
