"""The kill -9 trial, for either database."""

from concurrent.futures import ThreadPoolExecutor
from itertools import count

from aropf_client import OpfError
from tests.server.calls import load
from tests.servers import case_file, eventually


def kill_under_load_and_find_every_acknowledged_write(server):
    client = server.client(retry_seconds=0)
    client.register_network("grid", case_file("case14"))
    answers, registered = {"a": [], "b": [], "c": []}, []

    def solve(feed):
        for step in count():
            answers[feed].append(client.solve("grid", load(14, 10 + step % 9), feed=feed))

    def register():
        for step in count():
            registered.append(client.register_network(f"new {step}", case_file("case14")).summary)

    with ThreadPoolExecutor() as pool:
        work = [pool.submit(register), *(pool.submit(solve, feed) for feed in answers)]
        try:
            eventually(lambda: min(map(len, [registered, *answers.values()])) >= 5, seconds=120)
        finally:
            server.kill()
    assert all(isinstance(each.exception(), OpfError) for each in work)
    assert {each.exception().code.name for each in work} == {"UNAVAILABLE"}

    client = server.start().client()
    listed = list(client.list_networks())
    assert all(summary in listed for summary in registered)
    for feed, acknowledged in answers.items():
        history = [each.finish_time for each in client.list_solutions("grid", feed=feed)][::-1]
        # One more may have been stored just before the kill, and never acknowledged.
        assert [each.finish_time for each in acknowledged] in (history, history[:-1])
        assert client.get_solution("grid", feed=feed).finish_time == history[-1]
        assert server.metric("aropf_last_success_timestamp_seconds", feed=feed) > 0
        assert client.solve("grid", feed=feed).warm_started
