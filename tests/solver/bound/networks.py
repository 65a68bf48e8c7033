"""Seeded networks with every kind of device, and their problems."""

import numpy as np

from aropf import Cost, Feed, Options, PriceCaps
from aropf.network.columns.costs import Costs
from aropf.solver.model.blocks.price_caps import Pricing
from aropf.solver.model.formulation import formulate
from aropf.solver.model.quantity import Kink
from tests.solver.market.markets import loaded, seeded_market
from tests.solver.support import changed, with_every_device


def seeded(seed):
    """A market with caps and reserves, or IEEE 30 with all else; and its options."""
    if seed % 2:
        return seeded_market(seed // 2)
    random = np.random.default_rng(seed)
    network = loaded(with_every_device(), random.uniform(0.7, 0.95))
    shares = random.dirichlet([1, 1, 1], (2, len(network.buses))) * random.integers(0, 2)
    costs = list(network.generators.costs)
    # One cost is concave, and one unit has no limit on its reactive power.
    costs[3] = Cost((0, 4, -0.01))
    network = changed(
        network,
        "generators",
        costs=Costs.of(costs),
        reactive_costs=Costs.of([Cost((0, 0, 0.002))] * 4 + [Cost((0, 0))] * 2),
        q_min_mvar={4: -np.inf},
        q_max_mvar={4: np.inf},
    )
    network = changed(
        network,
        "buses",
        load_p_current_share=shares[0, :, 0],
        load_p_impedance_share=shares[0, :, 1],
        load_q_current_share=shares[1, :, 0],
        load_q_impedance_share=shares[1, :, 1],
    )
    angles = {
        "angle_min_deg": random.choice([-8, -3, -360], 41),
        "angle_max_deg": random.choice([2.5, 7, 360], 41),
    }
    network = changed(network, "branches", **{k: v.astype(float) for k, v in angles.items()})
    objective = "losses" if seed % 6 == 4 else "cost"
    caps = PriceCaps(surplus_per_mwh=50, voltage_per_pu_hour=300) if seed % 6 == 2 else PriceCaps()
    return network, Options(objective=objective, price_caps=caps)


def solved(network, options):
    """The problem, and its optimum."""
    outputs, price = network.generators.p_mw, options.movement_price_per_mw
    movement = Kink(outputs, np.full(len(outputs), price)) if price else None
    formulation = formulate(
        network, options.objective, pricing=Pricing(options.price_caps, movement)
    )
    feed = Feed(network)
    assert feed.solve(options=options).termination.reason in ("optimal", "relaxed")
    return formulation.problem, feed.warm_start.base.last.fitted(formulation)
