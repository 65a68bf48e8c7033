import dataclasses
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import aropf
from aropf.network import model, results
from aropf.network.columns.costs import Cost
from aropf.network.faults import InputError
from aropf.network.limits import LimitKind
from aropf.network.snapshots import snapshot
from aropf.regions.settings import ManualStrategy, Meter, MeterKind, Regionalization
from aropf.server.rpc import messages
from aropf.server.rpc.columns import put_column
from aropf.solver import options, solution
from aropf_client import v1
from tests.networks import SMALL_CASES

MIRRORED = [
    kind
    for module in (model, results, snapshot, options, solution)
    for kind in vars(module).values()
    if dataclasses.is_dataclass(kind) and hasattr(v1, kind.__name__) and kind is not Cost
]
NOT_MIRRORED = {
    "Network": {"warnings", "notices", "state_check", "own_limits", "hours"},
    "Security": {"contingency_file"},
    "Solution": {"finish_time"},
}


@pytest.mark.parametrize("kind", [*MIRRORED, Meter, Regionalization])
def test_a_message_has_the_fields_of_its_dataclass(kind):
    on_wire = getattr(v1, kind.__name__).DESCRIPTOR.fields_by_name
    different = {field.name for field in dataclasses.fields(kind)} ^ set(on_wire)
    assert different == NOT_MIRRORED.get(kind.__name__, set())


def test_limit_kinds_have_the_numbers_of_the_api():
    ours = {f"LIMIT_KIND_{kind.name}": kind.value for kind in LimitKind}
    assert dict(v1.LimitKind.items()) == ours | {"LIMIT_KIND_UNSPECIFIED": 0}


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(-(2**31), 2**31 - 1)), st.lists(st.floats()), st.lists(st.booleans()))
def test_spliced_columns_serialize_as_protobuf_would(ids, loads, flags):
    columns = {"ids": ids, "load_p_mw": loads, "in_service": flags}
    spliced = v1.Buses()
    for name, values in columns.items():
        put_column(spliced, spliced.DESCRIPTOR.fields_by_name[name], np.array(values))
    assert spliced.SerializeToString() == v1.Buses(**columns).SerializeToString()


@pytest.mark.parametrize("bus", [1.5, 2**32 + 1])
def test_an_id_is_never_rounded_or_wrapped(bus):
    with pytest.raises(ValueError, match="bus_ids"):
        messages.snapshot_message(snapshot.Snapshot(loads=snapshot.Loads(np.array([bus]))))


@pytest.mark.parametrize("case", ["piecewise_costs", "dc_line", "unrated_and_infinite"])
def test_a_network_comes_back_the_same(case):
    network = aropf.read(SMALL_CASES / f"{case}.m")
    again = messages.read_network(messages.network_message(network))
    assert (again.fingerprint(), again.name) == (network.fingerprint(), network.name)


def test_settings_come_back_the_same():
    chosen = options.Options(
        coordinator="admm", consensus="plain", accelerate=False, penalties=options.Penalties(9.0)
    )
    assert messages.read_options(messages.options_message(chosen)) == chosen
    assert messages.read_options(v1.Options()) == options.Options()
    manual = (ManualStrategy("mine", ((1, 2), (3,))),)
    regions = Regionalization(2, (), meters=(Meter(MeterKind.FLOW, 3, 0.5),), manual=manual)
    assert messages.read_regionalization(messages.regionalization_message(regions)) == regions
    assert messages.read_regionalization(v1.Regionalization()) == Regionalization()


def test_a_snapshot_and_its_solution_come_back_the_same():
    costs = [Cost(points=((0, 0), (100, 900)))]
    sent = snapshot.Snapshot(
        time=datetime(2026, 1, 2, tzinfo=UTC),
        loads=snapshot.Loads([14], [900.0]),
        generators=snapshot.GeneratorChanges([2], in_service=[True], costs=costs),
    )
    received = messages.read_snapshot(messages.snapshot_message(sent))
    assert (received.time, list(received.generators.costs)) == (sent.time, costs)
    assert received.loads.q_mvar is None

    answer = aropf.Feed(aropf.read("case14")).solve(received)
    message = messages.solution_message(answer)
    again = messages.read_solution(message)
    assert again.violations == answer.violations != ()
    assert (again.termination, again.phases) == (answer.termination, answer.phases)
    assert messages.solution_message(again) == message
    parted = v1.Solution()
    parted.MergeFromString(messages.fill_except_tables(parted, answer))
    assert parted == message


def test_a_forecast_is_written_the_same_with_its_tables_spared():
    feed, noon = aropf.Feed(aropf.read("case14")), datetime(2026, 1, 2, 12, tzinfo=UTC)
    now, *later = (
        feed.solve(aropf.Snapshot(loads=snapshot.Loads([14], [mw]))) for mw in (9, 20, 900)
    )
    timed = tuple(dataclasses.replace(each, snapshot_time=noon) for each in later)
    answer, parted = dataclasses.replace(now, forecast=timed), v1.Solution()
    tables = messages.fill_except_tables(parted, answer)
    assert not parted.forecast
    parted.MergeFromString(tables)
    assert parted == messages.solution_message(answer)
    last = messages.read_solution(parted).forecast[1]
    assert (last.snapshot_time, last.violations) == (noon, later[1].violations)


def test_every_input_error_of_a_message_is_found():
    with pytest.raises(InputError) as caught:
        messages.read_options(v1.Options(coordinator="newton", switching=9, threads=0))
    assert [fault.field for fault in caught.value.faults] == ["coordinator", "switching", "threads"]
    with pytest.raises(InputError, match="time"):
        messages.read_snapshot(v1.Snapshot(time={"seconds": 2**60}))
