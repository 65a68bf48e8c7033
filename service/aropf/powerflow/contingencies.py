"""The contingency list that an analysis covers."""

from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from aropf.compute.arrays import Flags
from aropf.network.contingency_ids import with_ids
from aropf.network.exemptions import exemption_faults
from aropf.network.faults import Fault, refuse
from aropf.network.groups import Contingency
from aropf.network.model import Network
from aropf.network.validation import contingency_faults
from aropf.powerflow.limits import monitored_faults
from aropf.powerflow.settings import MAX_STATE_ROWS, Security

_AT_A_TIME = 500


def contingencies_of(
    network: Network, security: Security, pause: Callable[[], object] = lambda: None
) -> tuple[Contingency, ...]:
    """Returns the request's list, or the network's, or N-1: each branch and generator in service.

    Its elements are given by ids alone. `pause` is called now and then while a long list is made,
    and may wait.
    """
    if listed := security.contingencies or network.contingencies:
        return with_ids(network, listed)
    branches, generators = _ids(network.branches.in_service), _ids(network.generators.in_service)
    singles = chain(
        (Contingency(f"branch {id}", branch_ids=(id,)) for id in branches),
        (Contingency(f"generator {id}", generator_ids=(id,)) for id in generators),
    )
    made = list(islice(singles, _AT_A_TIME))
    while more := list(islice(singles, _AT_A_TIME)):
        pause()
        made += more
    return tuple(made)


def names_of(network: Network, security: Security, with_out: bool = False) -> list[str]:
    """Returns the list's names. `with_out` adds those of the default list in any other snapshot."""
    if listed := security.contingencies or network.contingencies:
        return [each.name for each in listed]
    tables = network.branches, network.generators
    return [f"{t.ELEMENT} {id}" for t in tables for id in _ids(t.in_service | with_out)]


def refuse_unknown(network: Network, security: Security) -> None:
    refuse(security_faults(network, security))


def security_faults(network: Network, security: Security) -> Iterator[Fault]:
    """Yields an input error for all that the settings name and the network lacks.

    They may name an element that is already out.
    """
    yield from contingency_faults(network, security.contingencies)
    yield from monitored_faults(network, security.monitored)
    if security.exemptions or security.states_of:
        known = set(names_of(network, security, with_out=True))
        yield from exemption_faults(network, security.exemptions, known)
        yield from _state_faults(network, security.states_of, known)


def _state_faults(network: Network, names: tuple[str, ...], known: set[str]) -> Iterator[Fault]:
    problems = [f"the list has no contingency {name!r:.80}" for name in names if name not in known]
    if len(names) > (most := max(1, MAX_STATE_ROWS // sum(map(len, network.tables().values())))):
        problems.append(f"has {len(names):,}, and the limit for a network of this size is {most:,}")
    yield from (Fault("options", "security.states_of", problem) for problem in problems)


def _ids(chosen: Flags) -> list[int]:
    return (np.flatnonzero(chosen) + 1).tolist()
