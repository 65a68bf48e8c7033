"""Seeded markets, in which caps and reserves bind, and prices by finite differences."""

import dataclasses

import numpy as np

from aropf import (
    Cost,
    Interface,
    Loads,
    Options,
    PriceCaps,
    Reserve,
    ShortageStep,
    Snapshot,
    read,
    solve,
)
from aropf.network.columns.costs import Costs
from tests.networks import pglib
from tests.solver.market.reference import total_cost
from tests.solver.support import changed


def with_offers(network, most_share=0.15, up=None, down=None):
    units = network.generators
    most = most_share * np.maximum(units.p_max_mw, 0)
    prices = 1 + np.arange(len(units)) % 4 * 0.7
    return changed(
        network,
        "generators",
        reserve_up_max_mw=most,
        reserve_down_max_mw=most,
        reserve_up_price_per_mwh=prices if up is None else np.array(up, float),
        reserve_down_price_per_mwh=prices[::-1].copy() if down is None else np.array(down, float),
    )


def with_reserves(network, *reserves):
    return dataclasses.replace(network, reserves=reserves)


def loaded(network, level):
    buses = network.buses
    return changed(
        network, "buses", load_p_mw=buses.load_p_mw * level, load_q_mvar=buses.load_q_mvar * level
    )


def seeded_market(seed):
    """A network under stress, with some of each kind of cap and offer, and its options."""
    random = np.random.default_rng(seed)
    name = ("case30", "case24_ieee_rts", "case39_epri", "case30_as")[seed % 4]
    network = pglib(name) if "_" in name else read(name)
    units, branches, base = network.generators, network.branches, solve(network)
    typical = float(np.median(base.buses.price_per_mwh))
    most = units.p_max_mw.sum() / network.buses.load_p_mw.sum()
    network = changed(
        network, "buses", load_p_mw=network.buses.load_p_mw * random.uniform(0.9, most)
    )

    ratings = np.zeros((3, len(branches)))
    ratings[random.integers(0, 3, len(branches)), np.arange(len(branches))] = branches.rating_mva
    ratings *= random.uniform(0.6, 1.0, len(branches))
    own = typical * random.choice([0, 0, 0, 0.5, 3], len(branches))
    columns = dict(zip(("rating_mva", "rating_mw", "rating_current_mva"), ratings, strict=True))
    network = changed(network, "branches", **columns, price_cap_per_mvah=own)

    costs = list(units.costs)
    outputs = np.linspace(units.p_min_mw[0], units.p_max_mw[0], 4)
    costs[0] = Cost(points=tuple((p, typical * p * (0.5 + p / outputs[-1] / 2)) for p in outputs))
    network = changed(network, "generators", costs=Costs.of(costs), p_mw=base.generators.p_mw)

    ids, mw = units.element_ids(), 0.1 * units.p_max_mw.sum()
    steps = ShortageStep(mw / 10, 2 * typical + 3), ShortageStep(np.inf, 8 * typical + 3)
    network = with_reserves(
        with_offers(network),
        Reserve("all", mw=mw * random.random(), shortage=steps),
        Reserve("odd", "up", ids[::2], mw * random.random() / 2, steps),
        Reserve("down", "down", ids[1:], mw * random.random(), steps[1:]),
    )
    widest = int(np.argmax(base.branches.from_p_mw))
    tie = Interface("tie", (widest + 1,), max_mw=0.6 * base.branches.from_p_mw[widest])
    caps = PriceCaps(
        shortage_per_mwh=typical * random.uniform(10, 40),
        flow_per_mvah=typical * random.uniform(1, 10),
        voltage_per_pu_hour=typical * random.uniform(500, 5000),
    )
    options = Options(price_caps=caps, movement_price_per_mw=typical * random.choice([0, 0.05]))
    return dataclasses.replace(network, interfaces=(tie,)), options


def slope(cost_at, step=0.02):
    return (cost_at(step) - cost_at(-step)) / (2 * step)


def price_by_differences(network, options, shares):
    """The cost of one more MW of load, which the buses take by these shares."""
    buses = network.buses

    def cost_at(mw):
        loads = Loads(buses.ids, buses.load_p_mw + mw * shares, buses.load_q_mvar)
        return total_cost(solve(network, Snapshot(loads=loads), options))

    return slope(cost_at)
