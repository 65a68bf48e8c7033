"""Flags that choose the network and its snapshots."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aropf.cli.command import refusal
from aropf.cli.terminal import print_warnings
from aropf.network.model import FlowLimit, Network
from aropf.network.snapshots.snapshot import Snapshot
from aropf.server.settings import flag
from aropf.solver.options import Objective, Options

_RANGES_UNUSED = "taps and shifters have ranges, but stay where they are without --move"


@dataclass(frozen=True)
class CaseFlags:
    case: Annotated[
        str,
        Argument(metavar="CASE", help="A file or folder, or case14, case30, case118 or case300."),
    ]
    flow_limit: Annotated[
        FlowLimit | None,
        Option(help="What branch ratings limit. By default as the file says, or apparent power."),
    ] = None
    costs: Annotated[
        Path | None,
        Option(help="Generator costs: a table, PSS/E's .rop or .inl, or a zip or folder of those."),
    ] = None

    def network(self, options: Options | None = None, *, is_solved: bool = True) -> Network:
        """Reads the case.

        With `options`, it must suit them, and irrelevant warnings are dropped.
        """
        from aropf.formats.cost_table import NO_COSTS
        from aropf.network.controls import stepless
        from aropf.network.validation import network_warnings

        network, suppressed = self._read(), []
        warnings = tuple(dict.fromkeys([*network.warnings, *network_warnings(network)]))
        if options:
            suppressed = [NO_COSTS, *(() if options.controls.any_may_move else stepless(network))]
        print_warnings(each for each in warnings if each not in suppressed)
        if (
            options
            and is_solved
            and options.objective == Objective.COST
            and not network.has_costs()
        ):
            raise refusal(NO_COSTS)
        return dataclasses.replace(network, warnings=warnings)

    def _read(self, **asked: bool) -> Network:
        from aropf.formats import read

        return read(self.case, flow_limit=self.flow_limit, costs=self.costs, **asked)


@dataclass(frozen=True)
class ExtendedCaseFlags(CaseFlags):
    """A case, with the limits, storage, reserves, hubs and ranges that its file lacks."""

    interfaces: Annotated[
        Path | None, Option(help="A table of interfaces: name, branch, sign, min_mw, max_mw.")
    ] = None
    case_interfaces: Annotated[
        bool, Option("--case-interfaces", help="Take a MATPOWER case's `if` fields as interfaces.")
    ] = False
    storage: Annotated[
        Path | None, Option(help="A table of storage: name, bus, power_mw, energy_max_mwh.")
    ] = None
    case_storage: Annotated[
        bool, Option("--case-storage", help="Dispatch pandapower's or PyPSA's own storage.")
    ] = False
    reserves: Annotated[
        Path | None, Option(help="A table of reserve requirements, and of the offers for them.")
    ] = None
    case_reserves: Annotated[
        bool, Option("--case-reserves", help="Take a MATPOWER case's `reserves` field.")
    ] = False
    hubs: Annotated[Path | None, Option(help="A table of hubs: name, bus, weight.")] = None
    tap_range: Annotated[
        str | None,
        Option(
            metavar="LOW,HIGH[,STEP]",
            help="The range of each transformer that has none, by default in 32 steps.",
        ),
    ] = None
    tap_ranges: Annotated[
        Path | None, Option(help="A table of the ranges of taps and phase shifters.")
    ] = None

    def network(self, options: Options | None = None, *, is_solved: bool = True) -> Network:
        if options and (self.tap_range or self.tap_ranges):
            is_used = options.controls.taps or options.controls.phase_shifters or not is_solved
            print_warnings([_RANGES_UNUSED] * (not is_used))
        return super().network(options, is_solved=is_solved)

    def _read(self, **asked: bool) -> Network:
        from aropf import formats
        from aropf.network.faults import refuse
        from aropf.network.group_names import repeated_names

        tap_range = None if self.tap_range is None else _tap_range(self.tap_range)
        network = super()._read(
            case_interfaces=self.case_interfaces,
            case_reserves=self.case_reserves,
            case_storage=self.case_storage,
        )
        if self.case_interfaces and not network.interfaces:
            raise refusal("the case has no `if` fields with limits", "--case-interfaces")
        if self.interfaces:
            listed = network.interfaces + formats.read_interfaces(self.interfaces, network)
            refuse(repeated_names("interface", listed, key=str))
            network = dataclasses.replace(network, interfaces=listed)
        if self.storage:
            network = formats.with_storage(network, self.storage)
        if self.case_reserves and not network.reserves:
            raise refusal("the case has no `reserves` field", "--case-reserves")
        if self.reserves:
            network = formats.with_reserves(network, self.reserves)
        if self.hubs:
            hubs = network.hubs + formats.read_hubs(self.hubs, network)
            refuse(repeated_names("hub", hubs))
            network = dataclasses.replace(network, hubs=hubs)
        if self.tap_ranges:
            network = formats.with_tap_ranges(network, self.tap_ranges)
        return formats.with_tap_range(network, *tap_range) if tap_range else network


def _tap_range(text: str) -> tuple[float, float, float | None]:
    try:
        low, high, *step = map(float, text.split(","))
        if len(step) <= 1:
            return low, high, next(iter(step), None)
    except ValueError:
        pass
    raise refusal(f"{text!r} is not two ratios such as 0.9,1.1, or those and a step", "--tap-range")


@dataclass(frozen=True)
class SnapshotFlags:
    snapshots: Annotated[Path | None, Option(help="A table of snapshots, CSV or Excel.")] = None
    timezone: Annotated[
        str | None, Option(help="The zone of their times, such as Europe/Berlin.")
    ] = None
    date_order: Annotated[
        str | None, Option(help="How to read a date such as 01/02/2026: dmy, mdy or ymd.")
    ] = None

    def __post_init__(self) -> None:
        if self.date_order and self.snapshots is None:
            raise refusal("needs --snapshots", flag("date_order"))

    def read(self, network: Network, case: CaseFlags, ramps: bool = False) -> list[Snapshot] | None:
        """Returns the table's snapshots, or else the case's own time series, if it has any."""
        from aropf.formats import read_series
        from aropf.formats.snapshot_table import read_snapshots

        if self.snapshots is not None:
            times = {"timezone": self.timezone, "date_order": self.date_order}
            return read_snapshots(self.snapshots, network, **times, ramps=ramps)
        series, path = [], Path(case.case)
        # A pipe cannot be read a second time.
        if path.is_dir() or path.is_file():
            stores = isinstance(case, ExtendedCaseFlags) and case.case_storage
            series = read_series(
                case.case, flow_limit=case.flow_limit, timezone=self.timezone, case_storage=stores
            )
        if self.timezone and not series:
            raise refusal("needs --snapshots", flag("timezone"))
        return series or None


@dataclass(frozen=True)
class StepFlags(SnapshotFlags):
    step: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Which of the snapshots, or of the case's time series."),
    ] = None

    def snapshot(self, network: Network, case: CaseFlags, ramps: bool = False) -> Snapshot | None:
        if not (self.snapshots or self.step or self.timezone):
            return None
        if not (listed := self.read(network, case, ramps)):
            raise refusal("needs --snapshots", "--step")
        if (self.step or 1) > len(listed) or (self.step is None and len(listed) > 1):
            raise refusal(f"choose one of the snapshots, from 1 to {len(listed)}", "--step")
        return listed[(self.step or 1) - 1]
