"""Which contingencies a check covers."""

import numpy as np

from aropf.compute.arrays import Flags
from aropf.network.checks.validation import contingency_faults
from aropf.network.faults import refuse
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.powerflow.settings import Security


def contingencies_of(network: Network, security: Security) -> tuple[Contingency, ...]:
    """The request's list, or else the network's, or else each branch and generator in service."""
    if listed := security.contingencies or network.contingencies:
        return listed
    branches, generators = _ids(network.branches.in_service), _ids(network.generators.in_service)
    return (
        *(Contingency(f"branch {id}", branch_ids=(id,)) for id in branches),
        *(Contingency(f"generator {id}", generator_ids=(id,)) for id in generators),
    )


def refuse_unknown(network: Network, security: Security) -> None:
    """Raises `InputError` for a faulty list. An element that is already out is no fault."""
    refuse(contingency_faults(network, security.contingencies))


def _ids(chosen: Flags) -> list[int]:
    return (np.flatnonzero(chosen) + 1).tolist()
