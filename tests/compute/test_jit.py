import subprocess
import sys
from pathlib import Path

import numpy as np
from numba.core.event import install_recorder

import aropf
from aropf.compute.jit import family_of
from aropf.solver.model.sweeps import bound_gap

PACKAGE = Path(aropf.__file__).parent
KERNELS = PACKAGE / "solver/coordinators/interior_point/kernels"
FLOW_ENTRIES = [path for path in PACKAGE.glob("powerflow/**/*.py") if "@entry" in path.read_text()]


def test_a_family_holds_all_of_its_own_kernels_and_none_of_another():
    family = family_of(KERNELS / "iteration.py")
    assert family >= set(KERNELS.glob("[a-z]*.py")) | {PACKAGE / "compute/lanes.py"}
    assert {path.parent for path in family} == {KERNELS, PACKAGE / "compute"}
    assert FLOW_ENTRIES
    for entry in FLOW_ENTRIES:
        assert not any(path.is_relative_to(PACKAGE / "solver") for path in family_of(entry))


def test_a_plain_solve_loads_no_other_family():
    program = """
import gc, aropf, numba
aropf.solve(aropf.read("case14"))
for each in gc.get_objects():
    if type(each) is numba.core.registry.CPUDispatcher and each.signatures:
        print(each.py_func.__module__)
"""
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert "interior_point.kernels.iteration" in run.stdout
    assert "powerflow" not in run.stdout and "admm" not in run.stdout


def test_a_sweep_is_compiled_once_whatever_the_strides_and_flags():
    values = np.arange(6.0)
    assert bound_gap(values, values, values - 1, values + 2) == 30
    frozen = values.copy()
    frozen.flags.writeable = False
    with install_recorder("numba:compile") as compilations:
        assert bound_gap(-values[::2], frozen[::2], values[::2] - 1, frozen[3:]) == 6
        assert bound_gap(frozen, values, frozen, np.full(6, np.inf)) == 15
    assert not compilations.buffer
