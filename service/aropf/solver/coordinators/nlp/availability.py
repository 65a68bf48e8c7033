"""Whether Ipopt is installed. Only `central` and the fallback need it."""

from collections.abc import Iterator
from importlib.util import find_spec

from aropf.network.faults import Fault

HOW_TO_GET_IT = (
    "Install any build of cyipopt: `conda install -c conda-forge cyipopt`, or Ipopt itself "
    "(`apt install coinor-libipopt-dev`, `brew install ipopt`) and then `pip install cyipopt`"
)


def has_ipopt() -> bool:
    return find_spec("cyipopt") is not None


def absence_faults(coordinator: str) -> Iterator[Fault]:
    if not has_ipopt():
        problem = f"{coordinator} needs Ipopt, which is not installed. {HOW_TO_GET_IT}"
        yield Fault("options", "coordinator", problem)
