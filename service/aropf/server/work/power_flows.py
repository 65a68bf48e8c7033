"""The PowerFlow RPC. A power flow belongs to no feed, and stores nothing."""

from dataclasses import dataclass
from functools import partial

from aropf.compute.pause import pausing
from aropf.network.faults import Fault
from aropf.network.snapshots.snapshot import Snapshot
from aropf.network.watch.changes import warn_of_changed_rows
from aropf.powerflow.flow import power_flow
from aropf.powerflow.settings import Security
from aropf.server.kernels import PowerFlowKernels
from aropf.server.rpc import messages
from aropf.server.rpc.calls import Call
from aropf.server.rpc.columns import as_field
from aropf.server.work import requests
from aropf.server.work.cache import CachedNetwork, NetworkCache
from aropf.server.work.queue import WorkQueue
from aropf.server.work.queue_entries import Job
from aropf_client import v1


@dataclass(frozen=True)
class PowerFlows:
    """Runs power flows through the queue."""

    cache: NetworkCache
    queue: WorkQueue
    kernels: PowerFlowKernels
    max_seconds: float
    cores: int

    def find(self, request: v1.PowerFlowRequest, call: Call) -> bytes:
        """Runs the power flow, and returns the serialized response."""
        detail = requests.detail_of(v1.Options(security={"mode": request.security.mode}))
        job = Job("PowerFlow", request.network_id, detail=detail)
        with self.queue.slot(job, object(), call) as slot:
            network, _ = self.cache.current((request.network_id, ""))
            requests.require_fingerprint(network, request.network_fingerprint)
            with pausing(slot.pause_in_reading):
                snapshot, security = _read(request, network)
            self.kernels.wait(slot.pause)
            most = min(request.time_limit_seconds or self.max_seconds, self.max_seconds)
            slot.limit_to(seconds := requests.seconds_to_work(call, network, most))
            find = partial(
                power_flow,
                network.prepared.network,
                snapshot,
                security,
                single_slack=request.single_slack,
                time_limit_seconds=seconds,
                threads=min(request.threads, self.cores) or None,
                cancelled=slot.should_stop,
                checker=network.prepared.checker,
            )
            try:
                flow = slot.run(find)
            finally:
                self.cache.touch(request.network_id, has_grown=True)
            slot.entry.raise_if_ended("during the power flow")
            call.log.update(converged=flow.converged, iterations=flow.iterations)
            if flow.security:
                call.log["security"] = flow.security.verdict.value
            result = v1.PowerFlowResult(warnings=network.warnings)
            tables = messages.fill_except_tables(result, flow)
            if not request.network_fingerprint:
                _, notices = warn_of_changed_rows(
                    network.changed_rows, snapshot, security.contingencies, (), security.exemptions
                )
                result.warnings.extend(notice.text for notice in notices)
            rest = v1.PowerFlowResponse(network_fingerprint=network.prepared.fingerprint)
            number = v1.PowerFlowResponse.RESULT_FIELD_NUMBER
            return as_field(number, result.SerializeToString() + tables) + rest.SerializeToString()


def _read(request: v1.PowerFlowRequest, network: CachedNetwork) -> tuple[Snapshot, Security]:
    requests.check_counts(request.security)
    faults, security = messages.Faults(), Security()
    for name in ("time_limit_seconds", "threads"):
        if request.HasField(name) and not getattr(request, name) > 0:
            faults.append(Fault("request", name, "must be positive"))
    with faults:
        security = messages.read_security(request.security)
    if request.security.HasField("contingency_file"):
        with faults:
            security = requests.with_listed(security, request.security, network)
    return requests.read_snapshot(request.snapshot, network, faults), security
