"""Flags for the solver's options, and for the controls that may move."""

from dataclasses import dataclass, fields
from math import inf
from typing import Annotated

from typer import Option

from aropf.cli.command import refusal
from aropf.server.settings import flag
from aropf.solver.options import (
    Consensus,
    Controls,
    CoordinatorName,
    Objective,
    Options,
    Penalties,
    PriceCaps,
    Switching,
)

# The API's integers have 32 bits.
MAX_COUNT = 2**31 - 1
_PENALTY_KINDS = [penalty.name for penalty in fields(Penalties)]
_CAP_KINDS = [cap.name for cap in fields(PriceCaps)]
_MOVABLE = "taps", "shifters", "shunts"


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
        int | None, Option(metavar="N", max=MAX_COUNT, help="End each solve after this many.")
    ] = None
    threads: Annotated[
        int | None, Option(metavar="N", max=MAX_COUNT, help="By default, a share of the cores.")
    ] = None
    cold_start: Annotated[
        bool, Option("--cold-start", help="Do not start from the feed's last answer.")
    ] = False
    fallback: Annotated[bool, Option(help="Turn to central if interior-point fails.")] = True
    extra_starts: Annotated[
        int, Option(help="Further starts from perturbed points, to find a better local optimum.")
    ] = 0
    certify: Annotated[
        bool, Option("--certify", help="Prove how far the answer is from the global optimum.")
    ] = False
    penalty: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=PRICE",
            help=f"The price of slack, for {', '.join(_PENALTY_KINDS)}. May be repeated.",
        ),
    ] = None
    price_cap: Annotated[
        list[str] | None,
        Option(
            metavar="KIND=PRICE",
            help="The price at which a limit gives way, for shortage, surplus, flow, outage_flow "
            "or voltage. May be repeated.",
        ),
    ] = None
    movement_price: Annotated[
        float,
        Option(metavar="PRICE", help="Add this to the cost for each MW from the present outputs."),
    ] = 0.0
    switching: Annotated[Switching, Option(help="When to go on to the next strategy.")] = (
        Options.switching
    )
    learn_order: Annotated[
        bool, Option("--learn-order", help="Order the strategies by how they did before.")
    ] = False
    consensus: Annotated[Consensus, Option(help="What ADMM's regions agree on.")] = (
        Options.consensus
    )
    accelerate: Annotated[bool, Option(help="Newton steps in ADMM's rounds.")] = True

    def options(self, strategies: tuple[str, ...], *, trace: bool, split_prices: bool) -> Options:
        return Options(
            coordinator=self.coordinator,
            strategies=strategies,
            switching=self.switching,
            learn_order=self.learn_order,
            consensus=self.consensus,
            accelerate=self.accelerate,
            objective=self.objective,
            penalties=Penalties(**_prices(self.penalty, _PENALTY_KINDS, "--penalty")),
            price_caps=PriceCaps(**_prices(self.price_cap, _CAP_KINDS, "--price-cap")),
            movement_price_per_mw=self.movement_price,
            time_limit_seconds=inf if self.time_limit is None else self.time_limit,
            max_iterations=self.max_iterations,
            cold_start=self.cold_start,
            fallback=self.fallback,
            trace=trace,
            split_prices=split_prices,
            extra_starts=self.extra_starts,
            threads=self.threads,
            certify=self.certify,
        )


def _prices(texts: list[str] | None, kinds: list[str], flag: str) -> dict[str, float]:
    """Returns the price of each kind. Its name may leave out the unit, as `flow` does."""
    names = {name: kind for kind in kinds for name in (kind, kind.partition("_per_")[0])}
    prices = {}
    for text in texts or ():
        name, _, price = text.partition("=")
        if not (kind := names.get(name.strip().replace("-", "_"))):
            raise refusal(f"{name!r} is not one of {', '.join(kinds)}", flag)
        try:
            prices[kind] = float(price)
        except ValueError:
            raise refusal(f"{text!r} needs a number after the =", flag) from None
    return prices


@dataclass(frozen=True)
class ControlFlags:
    move: Annotated[
        str | None,
        Option(metavar=",".join(_MOVABLE), help="The kinds of device that may move."),
    ] = None
    continuous: Annotated[
        bool, Option("--continuous", help="Do not round their positions to steps.")
    ] = False
    step_price: Annotated[
        float | None, Option(metavar="PRICE", help="What each step moved adds to the objective.")
    ] = None
    max_steps: Annotated[
        int | None,
        Option(metavar="N", max=MAX_COUNT, help="How far a device may move in one interval."),
    ] = None
    follow: Annotated[
        bool | None,
        Option(
            "--follow/--no-follow",
            help="Take the devices to be where the feed's last answer put them, as replay does.",
        ),
    ] = None

    def controls(self, follows: bool = False) -> Controls:
        """Returns the controls. `follows` is the command's own default for --follow."""
        if self.move is None:
            for name in (each.name for each in fields(self)):
                if getattr(self, name) is not None and getattr(self, name) is not False:
                    raise refusal("needs --move", flag(name))
            return Controls()
        kinds = [kind.strip() for kind in self.move.split(",")]
        for kind in kinds:
            if kind not in _MOVABLE:
                raise refusal(f"{kind!r} is not one of {', '.join(_MOVABLE)}", "--move")
        return Controls(
            taps="taps" in kinds,
            phase_shifters="shifters" in kinds,
            shunts="shunts" in kinds,
            continuous=self.continuous,
            step_price_per_hour=self.step_price,
            max_steps=self.max_steps,
            follow=follows if self.follow is None else self.follow,
        )
