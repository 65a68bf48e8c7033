"""A horizon, written out for CasADi's Ipopt from each period's tables alone.

Its stores may charge and discharge at once, which they do only at negative prices.
"""

import numpy as np

from aropf import Options
from aropf.network.snapshots.apply import apply_snapshot
from tests.solver.market.reference import Model, add_period


def least_cost(network, snapshots, options=None):
    """Each of `snapshots` is from the registered network, and ramps are at the registered rates."""
    states = [apply_snapshot(network, each).with_own_limits() for each in snapshots]
    model, total, rate = Model(), 0, network.generators.ramp_mw_per_minute
    energy, before, ramps = list(states[0].storage.energy_mwh), {}, snapshots[0].ramps
    if ramps:
        before = dict(zip(np.asarray(ramps.ids) - 1, ramps.present_p_mw, strict=True))
    for t, (state, snapshot) in enumerate(zip(states, snapshots, strict=True)):
        model.cost, minutes = 0, snapshot.interval_minutes
        stores = [_add_store(model, state, row, energy, minutes / 60) for row in range(len(energy))]
        outputs = add_period(model, state, options or Options(), None, stores)
        for unit, output in outputs.items():
            ramp, least = rate[unit] * minutes, state.generators.p_min_mw[unit]
            if unit in before:
                model.holds(-ramp, output - before[unit], ramp)
            elif t:
                model.holds(-np.inf, output, max(least, ramp))
        for unit in before.keys() - outputs.keys() if t else ():
            least = states[t - 1].generators.p_min_mw[unit]
            model.holds(-np.inf, before[unit], max(least, rate[unit] * minutes))
        total, before = total + model.cost * minutes / 60, outputs
    for row, final in enumerate(energy):
        model.holds(states[-1].storage.final_energy_min_mwh[row], final, np.inf)
        total -= states[-1].storage.final_value_per_mwh[row] * final
    model.cost = total
    return model.least_cost()


def _add_store(model, state, row, energy, hours):
    """Moves its `energy` on, and returns its bus, P, Q and reserves."""
    own = {name: values[row] for name, values in state.storage.columns()}
    on, gain, drain = (
        1.0 * own["in_service"],
        own["charge_efficiency"],
        1 / own["discharge_efficiency"],
    )
    charge = model.variable(0, on * own["charge_max_mw"])
    discharge = model.variable(0, on * own["discharge_max_mw"], price=own["discharge_cost_per_mwh"])
    start, end = energy[row], model.variable(own["energy_min_mwh"], own["energy_max_mwh"])
    model.holds(0, start + hours * (gain * charge - drain * discharge) - end, 0)
    energy[row], held = end, {}
    for way in {each.way for each in state.reserves if row + 1 in each.storage_ids}:
        held[way] = reserve = model.variable(0, np.inf if on else 0)
        if way == "up":
            model.holds(-np.inf, discharge - charge + reserve, own["discharge_max_mw"])
            model.holds(own["energy_min_mwh"], end - hours * drain * reserve, np.inf)
        else:
            model.holds(-np.inf, called := charge - discharge + reserve, own["charge_max_mw"])
            model.holds(-np.inf, start + hours * gain * called, own["energy_max_mwh"])
    q = model.variable(on * own["q_min_mvar"], on * own["q_max_mvar"])
    return list(state.buses.ids).index(own["bus_ids"]), discharge - charge, q, held
