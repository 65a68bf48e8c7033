"""scikit-learn's k-means, on one thread: with more, its sums fall in a new order on each run."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from aropf.compute.arrays import Floats, Ints

# Limits on threads and filters on warnings belong to the process, so two fits must not overlap.
_ONE_AT_A_TIME = threading.Lock()


class Centroids:
    """Lloyd's iteration on `sample`, from the centroids `guess` until no point moves."""

    def __init__(self, sample: Floats, guess: Floats) -> None:
        # The import is slow, and only a registration needs it.
        from sklearn.cluster import KMeans
        from sklearn.exceptions import ConvergenceWarning

        with _one_thread(), warnings.catch_warnings():
            # Buses that are alike may fill fewer clusters than were asked for. Balancing mends it.
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._model = KMeans(len(guess), init=guess, n_init=1, tol=0).fit(sample)
        self.sample_labels: Ints = self._model.labels_
        self.places: Floats = self._model.cluster_centers_

    def nearest(self, points: Floats) -> Ints:
        with _one_thread():
            return self._model.predict(points)


def load_ahead() -> None:
    """For a server: the import would hold the interpreter for a second, at a registration."""
    import_module("sklearn.cluster")
    _thread_pools()


@contextmanager
def _one_thread() -> Iterator[None]:
    from sklearn import config_context

    # Checking the arguments would take longer than a small fit.
    unchecked = config_context(assume_finite=True, skip_parameter_validation=True)
    with _ONE_AT_A_TIME, _thread_pools().limit(limits=1), unchecked:
        yield


@cache
def _thread_pools() -> Any:
    """Found once, after scikit-learn has loaded its OpenMP."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
