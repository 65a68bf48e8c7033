"""Fills the cache of compiled kernels: the solver's and the power flow's, side by side."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import aropf
from aropf.powerflow.checker import warm_up
from aropf.solver.warm_up import ensure_compiled

if __name__ == "__main__":
    with ProcessPoolExecutor(1) as other:
        power_flow = other.submit(warm_up)
        ensure_compiled(partial(print, "Compiling the kernels, once: about a minute", flush=True))
        admm = aropf.Options(coordinator=aropf.CoordinatorName.ADMM)
        aropf.solve(aropf.read("case14"), options=admm)
        power_flow.result()
