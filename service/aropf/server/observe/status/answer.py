"""A feed's latest answer, as the sentences and tables that an operator looks for."""

from contextlib import suppress
from itertools import islice

from aropf.network.faults import InputError
from aropf.network.model import Network
from aropf.network.snapshots.apply import apply_snapshot
from aropf.reports import controls, look_ahead, market, security, state
from aropf.reports.context import ReportContext, has_dispatch, has_prices, is_followed
from aropf.reports.listing import Listing, RowLimit
from aropf.reports.wording import OBJECTIVE_UNITS, certificate_sentences
from aropf.server.observe.latest import Latest
from aropf.server.observe.saved_requests import matches_network, saved_options
from aropf.server.rpc import messages
from aropf.solver.solution import Reason, Solution
from aropf_client import v1

_ROW_LIMIT = RowLimit(max_rows=12, shown=8)
# Those of about three outages. A request may name hundreds.
_STATE_TABLES = 10


class AnswerReport:
    """The sentences and tables of one answer.

    `context` is None if the network was replaced since, because the answer's ids no longer apply.
    """

    def __init__(self, latest: Latest, network: Network) -> None:
        self.message, self.not_stored = v1.Solution.FromString(latest.solution), latest.not_stored
        self._registered, request = network, latest.request or v1.SolveRequest()
        self._solution = messages.read_solution(self.message)
        self._options = messages.read_options(request.options)
        self.objective_unit = OBJECTIVE_UNITS[self._options.objective]
        self.context: ReportContext[Solution] | None = None
        # The network may also have been replaced between reading the one and the other.
        if not latest.replaced and matches_network(self.message, network):
            with suppress(InputError):
                applied = apply_snapshot(network, messages.read_snapshot(request.snapshot))
                options = saved_options(request.options, network)
                self.context = ReportContext(applied, self._solution, options, _ROW_LIMIT)
        # An older server kept no snapshot, and the registered state must not pass for it.
        self._state = self.context if latest.request is not None else None

    @property
    def load_mw(self) -> float | None:
        return state.total_load_mw(self._state.network) if self._state else None

    @property
    def is_relaxed(self) -> bool:
        """Whether every violation is among the price caps that were reached."""
        return self._solution.termination.reason == Reason.RELAXED

    @property
    def verdict(self) -> str:
        report = self._solution.security
        return security.verdict_sentence(report) if report else ""

    def remarks(self) -> list[tuple[str, str]]:
        """Returns labels and sentences: what things cost or gained, and what is proved."""
        solution, options, report = self._solution, self._options, self._solution.security
        cost = report and security.cost_sentence(
            report, solution.objective_per_hour, options.objective
        )
        moved = controls.sentences(solution, options) if has_dispatch(solution) else ()
        # A shortage that is coming is among the warnings already.
        horizon = [*look_ahead.sentences(solution, options.objective)][:1]
        others = *horizon, *market.costs(solution), *moved, *certificate_sentences(solution)
        return [*([("security costs", cost)] if cost else []), *others]

    def action_tables(self) -> list[Listing]:
        """Returns the tables of caps reached, failed contingencies, moves and redispatch."""
        if not (context := self.context):
            return []
        moves = [controls.moves(context)] if has_dispatch(self._solution) else []
        reached = [market.caps_reached(self._state)] if self._state else []
        return [*reached, *security.failures(context), *moves, *security.remedies(context)]

    def market_tables(self) -> list[Listing]:
        if not (context := self._state):
            return []
        return [market.reserves(context), *[market.hubs(context)] * has_prices(self._solution)]

    def generator_tables(self) -> list[Listing]:
        """Returns the tables of what is out of service, and of the dispatch."""
        listings = [state.out_of_service(self._state, self._registered)] if self._state else []
        if self.context and has_dispatch(self._solution):
            listings += state.generators(self.context), state.dc_lines(self.context)
        return listings

    def horizon_tables(self) -> list[Listing]:
        """Returns the tables of storage, and of the periods."""
        if not (context := self._state) or not is_followed(self._solution):
            return []
        return [state.storage(context, has_prices(self._solution)), look_ahead.periods(context)]

    def flow_tables(self) -> list[Listing]:
        if not (context := self._state) or not has_dispatch(self._solution):
            return []
        return [
            state.interfaces(context, has_prices(self._solution)),
            state.loaded_branches(context) or state.branch_flows(context),
            *islice(security.states(context), _STATE_TABLES),
        ]

    def separations(self) -> list[Listing]:
        return list(security.separations(self.context)) if self.context else []
