"""The faults of interfaces, and a snapshot's changes to them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from math import inf

from aropf.network.faults import Fault
from aropf.network.groups import Interface
from aropf.network.model import Network
from aropf.network.naming import first_few


def changed_interfaces(network: Network, changes: Sequence[Interface]) -> tuple[Interface, ...]:
    """What a change leaves out stays as registered. One with a new name goes at the end."""
    if not changes:
        return network.interfaces
    by_name = {each.name: each for each in network.interfaces}
    for change in changes:
        old = by_name.get(change.name, change)
        by_name[change.name] = Interface(
            change.name,
            change.branch_ids or old.branch_ids,
            old.min_mw if change.min_mw is None else change.min_mw,
            old.max_mw if change.max_mw is None else change.max_mw,
        )
    return tuple(by_name.values())


def repeated_names(interfaces: Sequence[Interface]) -> Iterator[Fault]:
    for name, count in Counter(each.name for each in interfaces).items():
        if count > 1:
            yield Fault("interface", "name", f"duplicate: it appears {count} times", name=name)


def interface_faults(network: Network, interfaces: Sequence[Interface]) -> Iterator[Fault]:
    for number, each in enumerate(interfaces, 1):
        for field, problem in _problems(each, len(network.branches)):
            yield Fault("interface", field, problem, number, name=each.name)


def _problems(interface: Interface, branch_count: int) -> Iterator[tuple[str, str]]:
    if not interface.name.strip():
        yield "name", "is required"
    counts = Counter(map(abs, interface.branch_ids))
    if not counts:
        yield "branch_ids", "is required, unless the name is that of a registered interface"
    if unknown := [id for id in counts if not 1 <= id <= branch_count]:
        yield "branch_ids", f"there is no branch {first_few(unknown, str)}"
    if repeated := [id for id, count in counts.items() if count > 1]:
        yield "branch_ids", f"duplicate: it lists branch {first_few(repeated, str)} more than once"
    lowest = -inf if interface.min_mw is None else interface.min_mw
    highest = inf if interface.max_mw is None else interface.max_mw
    if not lowest < inf:
        yield "min_mw", f"must be a finite number, not {lowest}"
    elif not highest > -inf:
        yield "max_mw", f"must be a finite number, not {highest}"
    elif lowest > highest:
        yield "min_mw", f"{lowest:.12g} is above max_mw {highest:.12g}"
