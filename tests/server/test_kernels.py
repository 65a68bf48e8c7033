import os
import subprocess
import sys

import pytest

PROGRAM = """
from numba.core.event import install_recorder
from aropf.powerflow.checker import warm_up
from aropf.server.kernels import PowerFlowKernels

kernels, waits = PowerFlowKernels(), []
kernels.load()
with install_recorder("numba:compile") as compilations:
    kernels.wait(lambda: waits.append(1))
    warm_up()
print(bool(waits), len(compilations.buffer))
"""


@pytest.mark.system
@pytest.mark.timeout(900)
def test_the_power_flows_kernels_are_compiled_in_another_process(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    output = subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment, text=True)
    assert output.splitlines()[-1] == "True 0"
