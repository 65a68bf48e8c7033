"""Shorthands, and the second opinion that every secure verdict gets."""

from aropf import Contingency, Feed, Options, PreparedNetwork, Reason, Security, SecurityVerdict
from aropf.network.snapshots.apply import apply_snapshot
from tests.powerflow.reference import findings


def branches(network, but=()):
    ids = range(1, len(network.branches) + 1)
    return [Contingency(f"branch {id}", branch_ids=[id]) for id in ids if id not in but]


def generators(ids):
    return [Contingency(f"generator {id}", generator_ids=[id]) for id in ids]


def secure(contingencies=(), rating_scale=1.0, voltage_margin_pu=0.0, **more):
    return Security("secure", contingencies, rating_scale, voltage_margin_pu, **more)


def confirmed(network, security, snapshot=None, feed=None, **options):
    """A secure answer, which the tests' own Newton method finds secure too."""
    feed = feed or Feed(network)
    network = network.network if isinstance(network, PreparedNetwork) else network
    solution = feed.solve(snapshot, Options(security=security, **options))
    assert solution.termination.reason == Reason.OPTIMAL, solution.termination.detail
    assert solution.security.verdict == SecurityVerdict.SECURE
    assert solution.max_violation_pu <= 5e-6
    assert not solution.fell_back
    if snapshot:
        network = apply_snapshot(network, snapshot).with_own_limits()
    assert findings(network, solution, security).is_secure()
    return solution
