"""The snapshots that the benchmarks feed: an ordinary day's, and the worst."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from aropf import Loads, Network, Ramps, Snapshot, Solution, read
from aropf.compute.arrays import Floats
from aropf_client import v1
from tests.networks import matpower_path

HOURS_IN_YEAR = 8784
YEAR_CASE = matpower_path("case_ACTIVSg2000")


def drifting(network: Network, steps: int) -> Iterator[Snapshot]:
    """Load falls 0.5% a step for ten steps and rises again, with 0.5% of noise at each bus."""
    random, buses = np.random.default_rng(0), network.buses
    for step in range(1, steps + 1):
        level = 1 - 0.005 * (10 - abs(step % 20 - 10))
        noise = 1 + 0.005 * random.standard_normal(len(buses))
        yield Snapshot(loads=Loads(buses.ids, p_mw=buses.load_p_mw * level * noise))


def scaled(network: Network, level: float) -> Snapshot:
    buses = network.buses
    return Snapshot(loads=Loads(buses.ids, buses.load_p_mw * level, buses.load_q_mvar * level))


def ramped(network: Network, present: Solution, share: float, level: float) -> Snapshot:
    """In this interval each unit can move `share` of its capacity from its present output."""
    rate = share * abs(network.generators.p_max_mw) / Snapshot().interval_minutes
    ramps = Ramps(present.generators.ids, present.generators.p_mw, rate, rate)
    return Snapshot(loads=scaled(network, level).loads, ramps=ramps)


def on_the_wire(snapshot: Snapshot) -> v1.Snapshot:
    """Of a snapshot that holds only loads."""
    columns = vars(snapshot.loads).items()
    return v1.Snapshot(loads={name: np.asarray(c).tolist() for name, c in columns if c is not None})


@cache
def year_network() -> Network:
    return read(YEAR_CASE)


def hour_of_year(hour: int) -> Snapshot:
    """Each area's load in an hour of 2016, counted from 0, shared as the case shares it."""
    buses = year_network().buses
    registered = np.bincount(buses.areas, buses.load_p_mw)[buses.areas]
    loads = buses.load_p_mw * _area_loads()[hour, buses.areas] / registered
    return Snapshot(loads=Loads(buses.ids, p_mw=loads))


@cache
def _area_loads() -> Floats:
    text = matpower_path("scenarios_ACTIVSg2000").read_text()
    rows = re.findall(r"(\d+)\s+0\s+CT_TAREALOAD\s+(\d+)\s+\w+\s+CT_REP\s+([\d.]+)", text)
    hour, area, load = np.array(rows, dtype=float).T
    loads = np.zeros((HOURS_IN_YEAR, int(area.max()) + 1))
    loads[hour.astype(int) - 1, area.astype(int)] = load
    return loads
