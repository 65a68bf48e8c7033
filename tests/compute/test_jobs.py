"""Jobs shared between the caller and further threads."""

import threading

import pytest
import scipy.linalg  # noqa: F401  Loads BLAS.
from threadpoolctl import threadpool_info, threadpool_limits

from aropf.compute.blas import one_blas_thread
from aropf.compute.jobs import results_in_order
from aropf.compute.pause import never

PATIENCE = 30


@pytest.mark.parametrize("cores", [1, 2, 8])
def test_each_job_runs_once_and_results_keep_their_order(cores):
    ran = []
    jobs = [lambda _, number=number: ran.append(number) or number for number in range(6)]
    assert list(results_in_order(jobs, cores, never)) == sorted(ran) == list(range(6))


def test_the_caller_takes_back_what_no_thread_has_begun():
    begun, last_done = threading.Event(), threading.Event()

    def long_job(_):
        begun.set()
        return last_done.wait(PATIENCE)

    def last_job(_):
        last_done.set()
        return threading.current_thread()

    results = results_in_order([lambda _: begun.wait(PATIENCE), long_job, last_job], 2, never)
    assert list(results) == [True, True, threading.current_thread()]


def test_an_error_in_the_pause_ends_the_other_jobs():
    begun, ended, callers = threading.Event(), threading.Event(), set()

    def pause():
        callers.add(threading.current_thread())
        raise TimeoutError

    def endless(follow):
        begun.set()
        try:
            while True:
                follow()
        finally:
            ended.set()

    with pytest.raises(TimeoutError):
        list(results_in_order([lambda _: begun.wait(PATIENCE), endless], 2, pause))
    assert ended.is_set() and callers == {threading.current_thread()}


def test_an_error_in_a_job_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(results_in_order([lambda _: 1, lambda _: 1 / 0], 2, never))


def test_blas_gets_its_threads_back_when_the_last_holder_leaves():
    def counts():
        return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before, first, second = counts(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts().count(1) > before.count(1)
        assert counts() == before
