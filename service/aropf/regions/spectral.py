"""Spectral clustering after Shi and Malik, the same on each run."""

import numpy as np
from scipy.cluster.vq import kmeans, vq
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from aropf.compute.arrays import Floats, Ints
from aropf.regions.graph import contracted, renumbered

_MAX_DENSE_BUSES = 150
_EIGEN_STEPS = 50
# More coordinates than this cost time, and no longer change the clusters much.
_MAX_EIGENVECTORS = 32
# Centroids are fitted to a sample of the buses, and then every bus takes the nearest.
_MAX_FITTED_BUSES = 4000
_STARTS_OF_EACH_KIND = 10


def eigenvectors(weights: csr_array, mass: Floats, count: int) -> Floats:
    """As columns, the `count` solutions of L·u = λ·diag(mass)·u with the smallest λ."""
    degree = weights.sum(axis=1)
    scale = diags_array(mass**-0.5)
    laplacian = scale @ (diags_array(degree) - weights) @ scale
    if len(mass) <= _MAX_DENSE_BUSES:
        return scale @ eigh(laplacian.toarray(), subset_by_index=(0, count - 1))[1]
    # L is singular, so invert it about a point just below zero.
    shift = -1e-10 * np.max(degree / mass)
    shifted = (laplacian - shift * eye_array(len(mass))).tocsc()
    factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    inverse = LinearOperator(shifted.shape, factor.solve, dtype=float)
    try:
        values, vectors = eigsh(
            laplacian, count, sigma=shift, OPinv=inverse, tol=1e-8, maxiter=_EIGEN_STEPS, rng=0
        )
        return scale @ vectors[:, np.argsort(values)]
    except ArpackError:
        # Eigenvalues too close to tell apart, as in a star. Any mix of their vectors will do.
        vectors = np.random.default_rng(0).normal(size=(len(mass), count))
        for _ in range(_EIGEN_STEPS):
            vectors = np.linalg.qr(factor.solve(vectors))[0]
        return scale @ vectors


def clusters(weights: csr_array, count: int, start: int) -> Ints:
    """At most `count` clusters of a connected graph.

    K-means runs from evenly spread and from random centroids. Start 1 is its best outcome, and
    starts 2, 3 and so on are the next best, as far as there are any.
    """
    points = eigenvectors(weights, weights.sum(axis=1), min(count, _MAX_EIGENVECTORS))
    points /= points.std()
    random = np.random.default_rng(0)
    sample = random.permutation(points)[: max(_MAX_FITTED_BUSES, count)]
    guesses = [_spread(sample, count, first) for first in sample[:_STARTS_OF_EACH_KIND]]
    guesses += [random.choice(sample, count, replace=False) for _ in range(_STARTS_OF_EACH_KIND)]
    outcomes = {}
    for guess in guesses:
        centroids, _ = kmeans(sample, guess)
        nearest = _nearest(points, centroids)
        scatter = np.square(points - centroids[nearest]).sum()
        labels = renumbered(nearest)
        # Rounded, so that between equal cuts the tighter clusters win on any machine.
        cut = round(_normalized_cut(weights, labels), 9)
        outcomes[labels.tobytes()] = ((-labels.max(), cut, scatter), labels)
    ranked = sorted(outcomes.values(), key=lambda outcome: outcome[0])
    return ranked[min(start, len(ranked)) - 1][1]


def _nearest(points: Floats, centroids: Floats) -> Ints:
    # In blocks, since every distance at once may not fit in memory.
    blocks = np.split(points, range(_MAX_FITTED_BUSES, len(points), _MAX_FITTED_BUSES))
    return np.concatenate([vq(block, centroids)[0] for block in blocks])


def _spread(points: Floats, count: int, first: Floats) -> Floats:
    """Centroids from `first` on, each the point farthest from those before it."""
    centroids = [first]
    distance = np.full(len(points), np.inf)
    while len(centroids) < count:
        distance = np.minimum(distance, np.square(points - centroids[-1]).sum(axis=1))
        centroids.append(points[distance.argmax()])
    return np.array(centroids)


def _normalized_cut(weights: csr_array, labels: Ints) -> float:
    """What spectral clustering sets out to minimise: each cluster's cut over its volume."""
    cuts = contracted(weights, labels).sum(axis=1)
    return float(np.sum(cuts / np.bincount(labels, weights.sum(axis=1))))
