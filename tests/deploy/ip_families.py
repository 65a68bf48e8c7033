"""Run in a network namespace of its own, which has loopback alone: starts the chart's pods on
their real addresses, and reaches them on each host given."""

import json
import sys
from pathlib import Path
from subprocess import DEVNULL, Popen

from aropf_client import Client
from tests.deploy.chart import Pod, render
from tests.deploy.programs import load_yaml, program, run
from tests.servers import case_file

ENVOY_PORT = 50050


def main(directory, *hosts):
    run("ip", "link", "set", "lo", "up")
    if "127.0.0.1" not in hosts:
        run("ip", "address", "delete", "127.0.0.1/8", "dev", "lo")
    objects = render("tls.enabled=false,tokens.enabled=false,allowInsecure=true,envoy.enabled=true")
    [config] = load_yaml(objects["ConfigMap/aropf-envoy"]["data"]["envoy.yaml"])
    [listener], [cluster] = (config["static_resources"][k] for k in ("listeners", "clusters"))
    listener["address"]["socket_address"]["port_value"] = ENVOY_PORT
    [replica] = cluster["load_assignment"]["endpoints"][0]["lb_endpoints"]
    replica["endpoint"]["address"]["socket_address"]["address"] = hosts[0].strip("[]")
    cluster["type"] = "STATIC"
    flags = ("--config-yaml", json.dumps(config), "--concurrency", "1", "--disable-hot-restart")
    pod = Pod(objects, "aropf", Path(directory), {}, keeps_addresses=True)
    with pod.server() as server, Popen([program("envoy"), *flags], stderr=DEVNULL) as envoy:
        try:
            for host in hosts:
                server.http_address = f"{host}:9464"
                assert server.get("/readyz") == "ok\n"
                with Client(f"{host}:{ENVOY_PORT}", retry_seconds=60) as client:
                    client.register_network(host, case_file("case14"))
                    print(host, len(client.solve(host).buses.ids))
        finally:
            envoy.kill()


if __name__ == "__main__":
    main(*sys.argv[1:])
