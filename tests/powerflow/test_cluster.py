"""Contingency analysis on a Dask cluster of real processes."""

import os
import signal
import socket

from distributed import Client

from aropf import Exemption, Security, Tolerances
from aropf.powerflow import cluster as clusters
from aropf.powerflow.checker import OutageChecker
from aropf.powerflow.cluster import OutageCluster
from aropf.powerflow.point import Point
from tests.powerflow.support import assert_same, check, optimum
from tests.solver.coordinators.admm.solving import loopback_cluster


def test_workers_keep_the_network_and_killing_them_changes_no_result(monkeypatch, caplog):
    network, point = optimum("case118_ieee")
    exemptions = Exemption("", "branch", 163), Exemption("branch 8", "branch", 21)
    security = Security(exemptions=exemptions, tolerances=Tolerances(0.01, 0.001, 1.0))
    expected = check(network, point, security)
    assert {each.cause for each in expected.left_out} == {"exempt", "within_tolerance"}
    monkeypatch.setattr(clusters, "_FIRST_BATCH", 4)
    monkeypatch.setattr(clusters, "_SHORTEST_SECONDS", 0.0)
    monkeypatch.setattr(clusters, "_SECONDS_A_LIMIT", 1e-5)
    sent, held = [], clusters._held
    monkeypatch.setattr(clusters, "_held", lambda *a: sent.append(a) or held(*a))
    with (
        loopback_cluster() as dask,
        Client(dask, set_as_default=False) as client,
    ):
        cluster = OutageCluster(dask.scheduler_address)
        checker = OutageChecker(network, cluster)
        victims = list(client.run(os.getpid).values())[:1]

        def kill(done, total):
            while done > 20 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        for progress in (None, kill):
            report = checker.check(network, Point.of(point), security, progress=progress)
            assert_same(report, expected)
        stopped = checker.check(network, Point.of(point), Security(), should_stop=lambda: True)
        cluster.close()
    assert not victims and "checking outages here" not in caplog.text
    # The network once, and each snapshot.
    assert len(sent) == 3
    assert stopped.verdict == "incomplete"


def test_without_a_cluster_the_caller_does_the_work(monkeypatch, caplog):
    network, point = optimum("case14_ieee")
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        cluster = OutageCluster(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        report = OutageChecker(network, cluster).check(network, Point.of(point), Security())
    assert_same(report, check(network, point, Security()))
    assert "checking outages here" in caplog.text
