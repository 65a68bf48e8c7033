"""Controllable `storage` as a store with its energy, where runopp knows only its power."""

from math import inf

from aropf.formats.assembly.rows import Row
from aropf.formats.pandapower.net import Net, name_of
from aropf.network.columns.costs import Cost


def add_store(net: Net, row: Row) -> None:
    """Adds it if it is controllable. pandapower counts charging as positive, and has no losses."""
    note = net.builder.note
    if not row.flag("controllable"):
        if not row.is_idle:
            note("these are not controllable, so they stay loads at their p_mw", row)
        return
    lowest, highest = row.number("min_p_mw"), row.number("max_p_mw")
    if lowest > highest:
        row.fault("min_p_mw", f"{lowest:g} is above max_p_mw {highest:g}")
    elif lowest > 0 or highest < 0:
        note("a store may always be idle, so the range of these was widened to 0 MW", row)
    least, most = row.number("min_e_mwh", 0), row.number("max_e_mwh")
    if not row.has("soc_percent"):
        note("these have no soc_percent, and start at their min_e_mwh", row)
    elif not 0 <= (percent := row.number("soc_percent")) <= 100:
        row.fault("soc_percent", f"must be from 0 to 100, not {percent:g}")
    scaling = row.number("scaling", 1.0)
    store = net.priced[row.table, row.key] = {
        "bus_ids": net.bus(row),
        "names": name_of(row),
        "in_service": row.flag("in_service", True),
        "charge_max_mw": max(highest, 0.0),
        "discharge_max_mw": max(-lowest, 0.0),
        "q_min_mvar": -row.number("max_q_mvar", inf),
        "q_max_mvar": -row.number("min_q_mvar", -inf),
        "energy_min_mwh": least,
        "energy_max_mwh": most,
        "energy_mwh": row.number("soc_percent") / 100 * most if row.has("soc_percent") else least,
        "solved": {name: -net.result(row, name) for name in ("p_mw", "q_mvar")},
    }
    store |= {name: -row.number(name, 0) * scaling for name in ("p_mw", "q_mvar")}
    net.builder.storage.append(store)


def take_costs(net: Net) -> None:
    """Turns a price on a store's net output into the value of what it keeps.

    With no losses, each MWh of net output is one less at the end, so the dispatch is the same.
    """
    for key, row in net["storage"].items():
        if (store := net.priced.get(("storage", key))) is None:
            continue
        cost, reactive = store.pop("costs", Cost()), store.pop("reactive_costs", None)
        constant, price, square = cost.polynomial or (0.0, 0.0, 0.0)
        if price:
            store["final_value_per_mwh"] = price
            net.builder.note("the linear cost of these became their final_value_per_mwh", row)
        if constant or square or cost.points or reactive:
            what = "the constant, square, piecewise and reactive costs of these were left out"
            net.builder.note(what, row)
