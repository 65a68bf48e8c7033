"""How the names of interfaces, reserves and hubs match, and which names look like a mistake.

As for elements, only a name's `bare_name` counts. A network may still hold interfaces whose names
differ in nothing else, and then the exact spelling chooses between them.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import count
from typing import TypeVar

from aropf.network.faults import Fault, shown_name
from aropf.network.groups import Hub, Interface, Reserve
from aropf.network.model import bare_name
from aropf.network.notices import Notice, NoticeKind

Group = TypeVar("Group", bound=Interface | Reserve)
Groups = Sequence[Interface | Reserve | Hub]

_TOTALS = {"total", "totals", "sum", "subtotal", "grandtotal"}
# One letter tells shorter words apart, as in "tie A" and "tie B".
_SHORTEST_MISSPELT = 4
# Each is compared with all before it.
_MOST_COMPARED, _LONGEST_COMPARED = 200, 200


def repeated_names(
    element: str, groups: Groups, key: Callable[[str], str] = bare_name
) -> Iterator[Fault]:
    """Yields an input error for each name that groups share. `key` gives what counts of a name."""
    for name, times in Counter(key(each.name) for each in groups).items():
        if times > 1:
            yield Fault(element, "name", f"duplicate: it appears {times} times", name=name)


def changed_by_name(
    element: str,
    registered: tuple[Group, ...],
    changes: Sequence[Group],
    merged: Callable[[Group, Group], Group],
) -> tuple[tuple[Group, ...], list[Fault]]:
    """Returns the groups, each `merged` with its change and the new ones last; and input errors."""
    by_name = {each.name: each for each in registered}
    counts = Counter(map(bare_name, by_name))
    spellings = {bare_name(name): name for name in by_name}

    def meant(name: str) -> str:
        return name if name in by_name else spellings.get(bare := bare_name(name), bare)

    faults = [
        Fault(element, "name", "fits more than one: spell it as it is registered", name=each.name)
        for each in changes
        if each.name not in by_name and counts[bare_name(each.name)] > 1
    ]
    faults += repeated_names(element, changes, meant)
    for change in changes:
        name = meant(change.name)
        by_name[name] = merged(by_name.get(name, change), change)
    return tuple(by_name.values()), faults


def doubtful_names(element: str, groups: Groups, first: int = 0) -> Iterator[Notice]:
    """Yields a notice for each group from `first` on that is named like a total, or an earlier."""
    names = tuple(each.name[:_LONGEST_COMPARED] for each in groups)
    for row, name in enumerate(names[first:], first):
        if "".join(_words(name)) in _TOTALS:
            doubt = "is taken as one of its own: remove it if it is a table's row of totals"
        elif row < first + _MOST_COMPARED and (other := _near(name, names[:row])):
            like = f"{element} {other} {shown_name(names[other - 1])}"
            doubt = f"is named nearly like {like}, and is taken as another: both count"
        else:
            continue
        text = f"{element} {row + 1} {shown_name(name)} {doubt}"
        yield Notice(NoticeKind.DOUBTFUL_NAME, text, element, (row + 1,))


# A feed sends the same names with each snapshot.
@lru_cache(maxsize=_MOST_COMPARED)
def _near(name: str, others: tuple[str, ...]) -> int | None:
    """Returns the id of the first of the others that is named nearly like it."""
    ours = _words(name)
    return next((id for id, other in enumerate(others, 1) if _are_near(ours, _words(other))), None)


@lru_cache(maxsize=10_000)
def _words(name: str) -> tuple[str, ...]:
    """Returns its runs of letters and of digits, without case or accents."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    return tuple(re.findall(r"[^\W\d_]+|\d+|\+", re.sub("[\u0300-\u036f]", "", letters)))


def _are_near(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Whether they differ only in what `_words` drops, or by a slip in one long word."""
    if len(ours) != len(theirs):
        has_same_numbers = [*filter(str.isdecimal, ours)] == [*filter(str.isdecimal, theirs)]
        return has_same_numbers and "".join(ours) == "".join(theirs)
    pairs = [pair for pair in zip(ours, theirs, strict=True) if pair[0] != pair[1]]
    return not pairs or (len(pairs) == 1 and _is_slip(*pairs[0]))


def _is_slip(one: str, other: str) -> bool:
    """Whether one letter is added, left out or changed, or two are swapped."""
    if max(len(one), len(other)) < _SHORTEST_MISSPELT or not (one + other).isalpha():
        return False
    same = next(at for at in count() if one[at : at + 1] != other[at : at + 1])
    a, b = one[same:], other[same:]
    return a[1:] in (b, b[1:]) or b[1:] == a or a[1::-1] + a[2:] == b
