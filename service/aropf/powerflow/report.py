"""The report of a contingency analysis, as columns.

`contingencies` are names. Beside them, `tripped_names` has the name of the element that each trips,
if it trips just one, and `names` has those of the elements in `ids`.
"""

from dataclasses import dataclass, field

from aropf.compat import StrEnum
from aropf.compute.arrays import Floats, Ints
from aropf.network.limits import LimitKind
from aropf.network.naming import amount_text
from aropf.network.results import BranchResults, BusResults, GeneratorResults, empty


class SecurityVerdict(StrEnum):
    # Every contingency has a steady state within its emergency limits, but for what is left out.
    SECURE = "secure"
    INSECURE = "insecure"
    # Time ran out before every contingency was checked.
    INCOMPLETE = "incomplete"


@dataclass(frozen=True, eq=False)
class OutageViolations:
    """Limits passed after an outage, worst first. A branch has one row, for its worse end."""

    contingencies: tuple[str, ...] = ()
    kinds: Ints = empty(int)
    ids: Ints = empty(int)
    # Past the emergency limit, whatever the tolerance, in the kind's unit.
    amounts: Floats = empty()
    # How many there are, which may be more than the rows.
    count: int = 0
    names: tuple[str, ...] = ()
    tripped_names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ViolatedLimits:
    """Each limit that some outage violates, once, worst first."""

    kinds: Ints = empty(int)
    ids: Ints = empty(int)
    names: tuple[str, ...] = ()
    # In the kind's unit. A swing bus's reactive power is what lies beyond its range, with limit 0.
    limits: Floats = empty()
    values_before: Floats = empty()
    worst_values: Floats = empty()
    # The worst outage, and how many others violate it.
    contingencies: tuple[str, ...] = ()
    tripped_names: tuple[str, ...] = ()
    other_counts: Ints = empty(int)


class LeftOutCause(StrEnum):
    EXEMPT = "exempt"
    NOT_MONITORED = "not_monitored"
    WITHIN_TOLERANCE = "within_tolerance"


@dataclass(frozen=True)
class LeftOut:
    """Limits that are passed and do not count, for one cause: the branches', or the buses'.

    Outages short of reserve have one of their own, with the kind of an active balance and the id 0.
    """

    cause: LeftOutCause
    # Of pairs of outage and limit.
    count: int
    # The worst of them, in per unit, and how far it is past its emergency limit in the kind's unit.
    contingency: str
    kind: LimitKind
    id: int
    amount: float


@dataclass(frozen=True, eq=False)
class Unsolved:
    """Outages with no steady state, short of reserve, or that could not be read."""

    contingencies: tuple[str, ...] = ()
    reasons: tuple[str, ...] = ()
    tripped_names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Separations:
    """Outages that cut buses off. That is no violation."""

    contingencies: tuple[str, ...] = ()
    lost_load_mw: Floats = empty()
    lost_generation_mw: Floats = empty()
    tripped_names: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class BindingOutages:
    """The pairs of outage and limit that hold a secure dispatch back, dearest first."""

    contingencies: tuple[str, ...] = ()
    kinds: Ints = empty(int)
    ids: Ints = empty(int)
    # The cost per hour saved by relaxing the limit, after that outage, by one of its kind's unit.
    shadow_prices: Floats = empty()


@dataclass(frozen=True, eq=False)
class Redispatch:
    """The generators that security moved from the plain optimum, furthest first."""

    generator_ids: Ints = empty(int)
    plain_p_mw: Floats = empty()
    secure_p_mw: Floats = empty()
    # The binding outage that pushes each hardest; "" if it only makes up the balance.
    contingencies: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Remedies:
    """What to do after each outage that needs a remedy and has one: a row for each unit moved."""

    contingencies: tuple[str, ...] = ()
    generator_ids: Ints = empty(int)
    # The change of its set point. The automatic response then covers the imbalance.
    change_mw: Floats = empty()
    # Its voltage set point, changed or not. For a unit that holds none, its bus's present voltage.
    voltage_setpoints_pu: Floats = empty()


@dataclass(frozen=True, eq=False)
class PostContingencyState:
    """Every element after one contingency, with its actions and any remedy. What is out has 0."""

    contingency: str
    # Why there is no state, and so no table. Empty if there is one.
    reason: str = ""
    buses: BusResults | None = None
    generators: GeneratorResults | None = None
    branches: BranchResults | None = None
    dc_lines: BranchResults | None = None


@dataclass(frozen=True, eq=False)
class SecurityReport:
    """What contingency analysis found, and for a SCOPF what security changed and cost."""

    verdict: SecurityVerdict
    contingency_count: int = 0
    checked_count: int = 0
    seconds: float = 0.0
    violations: OutageViolations = field(default_factory=OutageViolations)
    unsolved: Unsolved = field(default_factory=Unsolved)
    separations: Separations = field(default_factory=Separations)
    # For each branch: its highest loading after any outage, as a share of its emergency rating.
    worst_loadings: Floats = empty()
    # The rest is filled by a secure dispatch alone.
    binding: BindingOutages = field(default_factory=BindingOutages)
    redispatch: Redispatch = field(default_factory=Redispatch)
    rounds: int = 0
    # What security adds to the objective of the plain optimum.
    cost_per_hour: float = 0.0
    # With a forecast: the one period that the verdict is for, as in "period 1 (14:05)".
    period: str = ""
    # With `corrective_minutes`: the remedies, and the limits passed until they are applied.
    remedies: Remedies = field(default_factory=Remedies)
    remedied: OutageViolations = field(default_factory=OutageViolations)
    # For a secure dispatch: those that no dispatch was found to secure, with the others secure.
    unsecurable: tuple[str, ...] = ()
    # What exemptions, the monitored set and tolerances keep out of `violations` and `unsolved`.
    # The worst first.
    left_out: tuple[LeftOut, ...] = ()
    # `violations` by element.
    violated_limits: ViolatedLimits = field(default_factory=ViolatedLimits)
    # One for each of `Security.states_of`.
    states: tuple[PostContingencyState, ...] = ()

    def left_out_text(self) -> str:
        """Returns a clause on how much is left out, and the worst of it; empty if nothing is."""
        if not self.left_out:
            return ""
        counts = {c: sum(e.count for e in self.left_out if e.cause == c) for c in LeftOutCause}
        said = ", ".join(f"{n:,} {cause.replace('_', ' ')}" for cause, n in counts.items() if n)
        worst = self.left_out[0]
        where = f"at {worst.kind.element} {worst.id}" if worst.id else "of reserve"
        amount = f"{amount_text(worst.amount)} {worst.kind.unit} {where}"
        return f"left out: {said}, of which the worst is {amount} after {worst.contingency!r}"
