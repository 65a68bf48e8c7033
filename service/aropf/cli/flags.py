"""The flags that commands share, in groups. Each group builds the library's own settings."""

import dataclasses
from dataclasses import dataclass, fields
from math import inf
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aropf.cli.command import refusal
from aropf.cli.terminal import print_warnings
from aropf.network.model import FlowLimit, Network
from aropf.network.snapshot import Snapshot
from aropf.regions.settings import Regionalization
from aropf.server.settings import Address, flag
from aropf.solver.options import (
    Consensus,
    CoordinatorName,
    Objective,
    Options,
    Penalties,
    Switching,
)

# The API's integers have 32 bits.
_MAX_COUNT = 2**31 - 1
_PENALTY_KINDS = [penalty.name for penalty in fields(Penalties)]

Json = Annotated[bool, Option("--json", help="Print JSON instead of a report.")]


@dataclass(frozen=True)
class CaseFlags:
    case: Annotated[
        str, Argument(metavar="CASE", help="A file, or case14, case30, case118 or case300.")
    ]
    flow_limit: Annotated[FlowLimit, Option(help="What the file's branch ratings limit.")] = (
        FlowLimit.APPARENT_POWER
    )
    costs: Annotated[Path | None, Option(help="A table of generator costs, CSV or Excel.")] = None

    def network(self, objective: Objective | None = None) -> Network:
        """Read the case, which must suit the `objective` if it is to be solved."""
        from aropf.formats import read
        from aropf.formats.cost_table import NO_COSTS

        network = read(self.case, flow_limit=self.flow_limit, costs=self.costs)
        # In a solve, a lack of costs is either a fault or no matter.
        print_warnings(each for each in network.warnings if not (objective and each == NO_COSTS))
        if objective == Objective.COST and not network.has_costs():
            raise refusal(NO_COSTS)
        return network


@dataclass(frozen=True)
class SnapshotFlags:
    snapshots: Annotated[Path | None, Option(help="A table of snapshots, CSV or Excel.")] = None
    timezone: Annotated[
        str | None, Option(help="The zone of that table's times, such as Europe/Berlin.")
    ] = None
    date_order: Annotated[
        str | None, Option(help="How to read a date such as 01/02/2026: dmy, mdy or ymd.")
    ] = None

    def __post_init__(self) -> None:
        for name in ("timezone", "date_order"):
            if getattr(self, name) and self.snapshots is None:
                raise refusal("needs --snapshots", flag(name))

    def read(self, network: Network) -> list[Snapshot] | None:
        if self.snapshots is None:
            return None
        from aropf.formats.snapshot_table import read_snapshots

        return read_snapshots(
            self.snapshots, network, timezone=self.timezone, date_order=self.date_order
        )


@dataclass(frozen=True)
class RegionFlags:
    regions: Annotated[int, Option(metavar="K", help="The number of regions.")] = (
        Regionalization.region_count
    )
    strategies: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="Strategies, in order: tbs, mbs, wmbs, areas, a further k-means start such as "
            "tbs-2, or a manual one.",
        ),
    ] = None
    max_size_ratio: Annotated[
        float, Option(help="No region is larger than this times the mean.")
    ] = Regionalization.max_size_ratio
    meters: Annotated[
        Path | None,
        Option(help="A table of meters for mbs and wmbs: kind, id, standard_deviation_mw."),
    ] = None
    manual: Annotated[
        list[Path] | None,
        Option(
            metavar="<path>",
            help="Your own regions: a table of bus and region, or what `regions --json` prints. "
            "May be repeated.",
        ),
    ] = None

    def settings(self) -> tuple[Regionalization, tuple[str, ...]]:
        """How to split the network, and the names of the strategies that were asked for."""
        from aropf.cli.region_files import read_manual, read_meters

        manual = tuple(strategy for path in self.manual or () for strategy in read_manual(path))
        own = tuple(strategy.name for strategy in manual)
        chosen = own
        if self.strategies is not None:
            chosen = tuple(name.strip() for name in self.strategies.split(","))
        names = dict.fromkeys(Regionalization.strategies + chosen)
        settings = Regionalization(
            region_count=self.regions,
            strategies=tuple(name for name in names if name not in own),
            max_size_ratio=self.max_size_ratio,
            meters=read_meters(self.meters) if self.meters else (),
            manual=manual,
        )
        return settings, chosen


def narrowed(settings: Regionalization, names: tuple[str, ...]) -> Regionalization:
    """With only the named ones of its automatic strategies, to save the time of the others."""
    kept = tuple(name for name in dict.fromkeys(names) if name in settings.strategies)
    return dataclasses.replace(settings, strategies=kept)


@dataclass(frozen=True)
class SolverFlags:
    coordinator: Annotated[CoordinatorName, Option(help="How the regions are joined.")] = (
        Options.coordinator
    )
    objective: Annotated[Objective, Option(help="What to minimise.")] = Options.objective
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="End each solve after this time.")
    ] = None
    max_iterations: Annotated[
        int | None, Option(metavar="N", max=_MAX_COUNT, help="End each solve after this many.")
    ] = None
    threads: Annotated[
        int | None, Option(metavar="N", max=_MAX_COUNT, help="Threads, or ADMM's worker processes.")
    ] = None
    cold_start: Annotated[
        bool, Option("--cold-start", help="Do not start from the feed's last answer.")
    ] = False
    fallback: Annotated[bool, Option(help="Turn to central if interior-point fails.")] = True
    extra_starts: Annotated[
        int, Option(help="Further starts from perturbed points, to find a better local optimum.")
    ] = 0
    penalty: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=PRICE",
            help=f"The price of slack, for {', '.join(_PENALTY_KINDS)}. May be repeated.",
        ),
    ] = None
    switching: Annotated[Switching, Option(help="When to go on to the next strategy.")] = (
        Options.switching
    )
    learn_order: Annotated[
        bool, Option("--learn-order", help="Order the strategies by how they did before.")
    ] = False
    consensus: Annotated[Consensus, Option(help="What ADMM's regions agree on.")] = (
        Options.consensus
    )
    accelerate: Annotated[bool, Option(help="Anderson acceleration of ADMM's rounds.")] = True

    def options(self, strategies: tuple[str, ...], *, trace: bool, split_prices: bool) -> Options:
        return Options(
            coordinator=self.coordinator,
            strategies=strategies,
            switching=self.switching,
            learn_order=self.learn_order,
            consensus=self.consensus,
            accelerate=self.accelerate,
            objective=self.objective,
            penalties=Penalties(**dict(map(_penalty, self.penalty or ()))),
            time_limit_seconds=inf if self.time_limit is None else self.time_limit,
            max_iterations=self.max_iterations,
            cold_start=self.cold_start,
            fallback=self.fallback,
            trace=trace,
            split_prices=split_prices,
            extra_starts=self.extra_starts,
            threads=self.threads,
        )


def _penalty(text: str) -> tuple[str, float]:
    kind, _, price = text.partition("=")
    if kind not in _PENALTY_KINDS:
        raise refusal(f"{kind!r} is not one of {', '.join(_PENALTY_KINDS)}", "--penalty")
    try:
        return kind, float(price)
    except ValueError:
        raise refusal(f"{text!r} needs a number after the =", "--penalty") from None


@dataclass(frozen=True)
class ServerFlags:
    server: Annotated[str | None, Option(metavar="HOST:PORT", help="The server to use.")] = None
    network_id: Annotated[
        str | None, Option(help="The network's id there. By default, the case's name.")
    ] = None
    replace: Annotated[
        bool, Option("--replace", help="Take the place of another network with that id.")
    ] = False
    feed: Annotated[str, Option(help="The chain of warm starts to use there.")] = ""
    tls: Annotated[bool, Option("--tls", help="Use TLS, and trust the public roots.")] = False
    ca_file: Annotated[Path | None, Option(help="Use TLS, and trust this authority.")] = None
    cert_file: Annotated[Path | None, Option(help="Your certificate, for mutual TLS.")] = None
    key_file: Annotated[Path | None, Option(help="That certificate's private key.")] = None
    token_file: Annotated[Path | None, Option(help="A file that holds your bearer token.")] = None
    retry_seconds: Annotated[
        float,
        Option(metavar="SECONDS", help="How long to keep trying a server that is unavailable."),
    ] = 10.0

    def __post_init__(self) -> None:
        for name in ("tls", "ca_file", "cert_file", "key_file", "token_file"):
            if getattr(self, name) and self.server is None:
                raise refusal("needs --server", flag(name))
        for name in ("network_id", "feed"):
            if not (getattr(self, name) or "").isprintable():
                raise refusal("must be printable text", flag(name))
        if not self.retry_seconds >= 0:
            raise refusal("must not be negative", "--retry-seconds")
        try:
            if self.server is not None:
                Address.parse(self.server)
        except ValueError as error:
            raise refusal(str(error), "--server") from None
