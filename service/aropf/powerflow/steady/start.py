"""A start for Newton's method where the file's own voltages are of no use."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from aropf.compute.arrays import Complexes, Flags, Floats, sums
from aropf.powerflow.kernels.arrays import DEAD, FREE, Grid, State


def estimated_start(grid: Grid, state: State) -> Complexes:
    """The angles of a DC power flow, and voltages that lie evenly between the held ones."""
    balance, live = state.balance, state.damage.line_on
    count, island = len(balance.voltage), grid.nodes.island
    (near, far), terms = grid.lines.bus[live].T.astype(int), grid.lines.admittance[live]
    strength = abs(terms[:, 1])
    # The two mutual terms differ by twice the phase shift, and the two own ones by the tap squared.
    shift = np.angle(terms[:, 1] / terms[:, 2]) / 2
    log_tap = np.log(abs(terms[:, 3] / terms[:, 0])) / 2
    lines = np.arange(len(near))
    ends = np.concatenate([lines, lines]), np.concatenate([near, far])
    incidence = csr_array((np.repeat([1.0, -1.0], len(near)), ends), shape=(len(near), count))

    def spread(weight: Floats, offset: Floats, given: Floats, held: Floats, free: Flags) -> Floats:
        laplacian = incidence.T @ diags_array(weight) @ incidence
        wanted = given + incidence.T @ (weight * offset) - laplacian @ held
        matrix = laplacian[free][:, free] + diags_array(np.full(free.sum(), 1e-9))
        values = held.copy()
        values[free] += splu(matrix.tocsc()).solve(wanted[free])
        return values

    is_live, p = balance.mode != DEAD, balance.wanted[:, 0]
    # What is generated beyond the load is lost all over the island.
    load = np.maximum(-p, 0.0) + 1e-9 * is_live
    p = p - load * np.nan_to_num(sums(island, p) / sums(island, load))[island]
    turns = is_live & (balance.root[island] != np.arange(count))
    angle = spread(strength, shift, p, np.zeros(count), turns)
    held = np.log(np.where(is_live & (balance.mode != FREE), abs(balance.voltage), 1.0))
    size = spread(strength, log_tap, np.zeros(count), held, balance.mode == FREE)
    return is_live * np.exp(size + 1j * angle)
