"""Flags for contingency analysis and security-constrained OPF."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from aropf.cli.command import refusal
from aropf.cli.terminal import print_warnings
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.powerflow.settings import Monitored, Security, SecurityMode, Tolerances
from aropf.server.settings import flag

ContingencyFile = Annotated[
    Path | None,
    Option(
        help="A table, a PSS/E .con file with any .sub file beside it, or a MATPOWER contab. "
        "By default the case's own list, or N-1: each branch and generator."
    ),
]


def read_list(path: Path | None, network: Network) -> tuple[Contingency, ...]:
    from aropf.formats.contingencies.sources import read_with_warnings

    if path is None:
        return ()
    listed, warnings = read_with_warnings(path, network)
    print_warnings(warnings)
    return listed


@dataclass(frozen=True)
class SecurityFlags:
    security: Annotated[
        SecurityMode | None,
        Option(
            help="check: contingency analysis of the answer. secure: security-constrained OPF "
            "(SCOPF), which finds an answer that survives each outage."
        ),
    ] = None
    contingencies: ContingencyFile = None
    rating_scale: Annotated[
        float, Option(metavar="X", help="A factor on the ratings after an outage.")
    ] = Security.rating_scale
    voltage_margin: Annotated[
        float, Option(metavar="PU", help="Room beyond the voltage limits after an outage.")
    ] = Security.voltage_margin_pu
    reactive_limits: Annotated[
        bool, Option(help="In a power flow, a unit at a reactive limit lets its voltage go.")
    ] = True
    area_response: Annotated[
        bool, Option("--area-response", help="Only the areas that an outage touches respond.")
    ] = False
    corrective: Annotated[
        float, Option(metavar="MINUTES", help="The time for a remedy after an outage.")
    ] = Security.corrective_minutes
    exempt: Annotated[
        Path | None,
        Option(help="A table of limits that do not count: contingency, element, id."),
    ] = None
    monitor_area: Annotated[
        list[int] | None,
        Option(metavar="N", help="Only this area's limits count after an outage. Repeatable."),
    ] = None
    monitor_min_kv: Annotated[
        float, Option(metavar="KV", help="Only limits from this base voltage up count.")
    ] = 0.0
    flow_tolerance: Annotated[
        float, Option(metavar="SHARE", help="A rating may be passed by this share: 0.01 is 1%.")
    ] = 0.0
    voltage_tolerance: Annotated[
        float, Option(metavar="PU", help="A voltage limit may be passed by this much.")
    ] = 0.0
    imbalance_tolerance: Annotated[
        float, Option(metavar="MW", help="An outage may be short of reserve by this much.")
    ] = 0.0
    states_of: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Give the whole state after this contingency. Repeatable."),
    ] = None
    dask_scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A Dask cluster for outages and ADMM's regions.")
    ] = None

    # They would be passed over without --security.
    _DEPENDENT = (
        *("contingencies", "rating_scale", "voltage_margin", "area_response", "states_of"),
        *("corrective", "exempt", "monitor_area", "monitor_min_kv"),
        *("flow_tolerance", "voltage_tolerance", "imbalance_tolerance"),
    )

    def __post_init__(self) -> None:
        for name in self._DEPENDENT:
            if self.security is None and getattr(self, name) != getattr(SecurityFlags, name):
                raise refusal("needs --security", flag(name))
        self._refuse_unused_reactive_limits()

    def settings(self, network: Network) -> Security:
        from aropf.formats import read_exemptions
        from aropf.powerflow.contingencies import names_of, refuse_unknown

        tolerances = self.flow_tolerance, self.voltage_tolerance, self.imbalance_tolerance
        security = Security(
            mode=SecurityMode(self.security) if self.security else None,
            contingencies=read_list(self.contingencies, network),
            rating_scale=self.rating_scale,
            voltage_margin_pu=self.voltage_margin,
            reactive_limits=self.reactive_limits,
            area_response=self.area_response,
            corrective_minutes=self.corrective,
            monitored=Monitored(tuple(self.monitor_area or ()), self.monitor_min_kv),
            tolerances=Tolerances(*tolerances),
            states_of=tuple(self.states_of or ()),
        )
        # Once, and not at each step of a replay.
        refuse_unknown(network, security)
        if self.exempt is None:
            return security
        exemptions = read_exemptions(self.exempt, network, names_of(network, security, True))
        return replace(security, exemptions=exemptions)

    def refuse_cluster_with(self, server: str | None) -> None:
        if self.dask_scheduler and server is not None:
            raise refusal("a server has its own: give it to `aropf serve`", "--dask-scheduler")

    def _refuse_unused_reactive_limits(self) -> None:
        if self.security is None and not self.reactive_limits:
            raise refusal("needs --security", "--no-reactive-limits")


@dataclass(frozen=True)
class PowerFlowSecurityFlags(SecurityFlags):
    """The security flags of a power flow, which allows only contingency analysis."""

    security: Annotated[
        Literal["check"] | None, Option(help="Run an N-1 contingency analysis of the state.")
    ] = None  # type: ignore[assignment]

    def _refuse_unused_reactive_limits(self) -> None:
        """Does nothing, since the power flow itself uses reactive limits."""
