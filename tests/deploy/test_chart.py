"""What the chart renders, and what it refuses."""

import json
import re
from dataclasses import fields
from importlib.metadata import version

import pytest

from aropf.server.settings import Settings
from tests.deploy.chart import helm, render
from tests.deploy.programs import CHART, ROOT, load_yaml, run

pytestmark = pytest.mark.system

POSTGRES = "store.postgres.url=postgresql://aropf@db/aropf"
OPEN = "tls.enabled=false,tokens.enabled=false"
MUTUAL = "tls.clientCaSecretName=clients"
MONITOR = "monitoring.serviceMonitor.enabled=true"
VALUES = {
    "default": [],
    "open": [OPEN, "allowInsecure=true", "envoy.enabled=true", MONITOR],
    "mutual": [MUTUAL, "tokens.enabled=false", "store.sqlite.existingClaim=mine"],
    "replicas": [POSTGRES, "replicaCount=3", "networkPolicy.enabled=false"],
    "everything": [
        *(POSTGRES, "store.postgres.passwordSecretName=db", "autoscaling.enabled=true", MUTUAL),
        *("envoy.enabled=true", "dask.scheduler=tcp://dask:8786", "monitoring.labels.release=p"),
        *(MONITOR, "monitoring.serviceMonitor.clientCertSecretName=scraper"),
        *("monitoring.alerts.enabled=true", "monitoring.dashboard.enabled=true"),
        *("networkPolicy.egress[0].ports[0].port=5432", "disruptionBudget.maxUnavailable=25%"),
        *("imagePullSecrets[0].name=pull", "nodeSelector.pool=a", "podAnnotations.team=grid"),
        *("tolerations[0].key=grid", "extraEnv[0].name=PGSSLMODE", "extraEnv[0].value=require"),
        *("extraVolumes[0].name=ca", "extraVolumes[0].configMap.name=ca"),
        *("extraVolumeMounts[0].name=ca", "extraVolumeMounts[0].mountPath=/etc/ca"),
    ],
}


@pytest.fixture(scope="module", params=VALUES)
def objects(request):
    return render(*VALUES[request.param])


def of_kind(objects, *kinds):
    return [each for each in objects.values() if each["kind"] in kinds]


def server_of(objects):
    return objects["Deployment/aropf"]["spec"]["template"]["spec"]["containers"][0]


def test_the_dockerfile_passes_hadolint():
    assert run("hadolint", ROOT / "Dockerfile") == ""


def test_the_chart_passes_lint_and_has_the_products_version():
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART)
    assert server_of(render())["image"] == f"aropf:{version('aropf')}"


@pytest.mark.parametrize("kubernetes", ["1.27", "1.37"])
def test_every_object_is_strictly_valid(objects, kubernetes):
    import kubernetes_validate

    # The validator has no schemas for the Prometheus Operator's two kinds.
    for each in objects.values():
        if each["apiVersion"] != "monitoring.coreos.com/v1":
            kubernetes_validate.validate(each, kubernetes, strict=True)


def test_every_pod_is_restricted(objects):
    for deployment in of_kind(objects, "Deployment"):
        pod = deployment["spec"]["template"]["spec"]
        [container] = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"] and not pod["automountServiceAccountToken"]
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["limits"]["memory"]
        assert {m["name"] for m in container["volumeMounts"]} == {v["name"] for v in pod["volumes"]}


def test_every_selector_finds_one_deployment(objects):
    pods = [d["spec"]["template"]["metadata"]["labels"] for d in of_kind(objects, "Deployment")]
    for each in of_kind(objects, "Service", "Deployment", "PodDisruptionBudget", "NetworkPolicy"):
        selector = each["spec"].get("podSelector") or each["spec"]["selector"]
        wanted = selector.get("matchLabels", selector).items()
        assert sum(wanted <= labels.items() for labels in pods) == 1


def test_the_server_accepts_its_flags_beyond_loopback_and_can_be_probed(objects):
    container = server_of(objects)
    flags = (flag.removeprefix("--").partition("=") for flag in container["args"][1:])
    settings = Settings(**{name.replace("-", "_"): value or True for name, _, value in flags})
    for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
        assert ("httpGet" if settings.tls_cert_file else "grpc") in container[probe]


def test_every_setting_of_the_server_can_be_given():
    schema = json.loads((CHART / "values.schema.json").read_text())["properties"]["settings"]
    given = [f"settings.{name}=2000" for name in schema["properties"] if name != "logLevel"]
    given += ["settings.logLevel=error", "settings.cacheMib=1000000", "allowInsecure=true"]
    container = server_of(render(*VALUES["everything"], *given))
    variables = {v["name"].lower(): v["value"] for v in container["env"]}
    assert (variables["aropf_cache_mib"], variables["aropf_log_level"]) == ("1000000", "error")
    names = {name.removeprefix("aropf_") for name in variables if name.startswith("aropf_")}
    names |= {re.match(r"--([a-z-]+)", flag)[1].replace("-", "_") for flag in container["args"][1:]}
    assert names == {setting.name for setting in fields(Settings)}


def test_sqlite_has_a_claim_and_never_two_pods():
    objects = render()
    assert objects["Deployment/aropf"]["spec"]["strategy"] == {"type": "Recreate"}
    assert "PersistentVolumeClaim/aropf" in objects
    assert not of_kind(objects, "PodDisruptionBudget")


def test_the_autoscaler_alone_counts_the_replicas():
    objects = render(*VALUES["everything"])
    assert "replicas" not in objects["Deployment/aropf"]["spec"]
    assert objects["HorizontalPodAutoscaler/aropf"]["spec"]["scaleTargetRef"]["name"] == "aropf"
    assert len(of_kind(objects, "PodDisruptionBudget")) == 2
    assert not of_kind(objects, "PersistentVolumeClaim")


@pytest.mark.parametrize("dns_seconds", [30, 120])
def test_a_pod_stops_only_once_envoy_can_know_its_successor(dns_seconds):
    objects = render(*VALUES["everything"], f"envoy.dnsCacheSeconds={dns_seconds}")
    [envoy] = load_yaml(objects["ConfigMap/aropf-envoy"]["data"]["envoy.yaml"])
    [cluster], spec = envoy["static_resources"]["clusters"], objects["Deployment/aropf"]["spec"]
    delays = (cluster["dns_refresh_rate"], cluster["health_checks"][0]["no_traffic_interval"])
    known = dns_seconds + sum(float(delay.removesuffix("s")) for delay in delays)
    serving_on = int(server_of(objects)["lifecycle"]["preStop"]["exec"]["command"][1])
    assert min(spec["minReadySeconds"], serving_on) > known
    grace = spec["template"]["spec"]["terminationGracePeriodSeconds"]
    assert grace > serving_on + Settings().shutdown_grace_seconds


def test_a_url_may_list_hosts():
    url = "postgresql://aropf@a:5432,b:5432/aropf"
    assert (
        f"--store={url}"
        in server_of(render("store.postgres.url=" + url.replace(",", r"\,")))["args"]
    )


def test_no_peers_admit_nobody():
    objects = render("networkPolicy.clients=null", "networkPolicy.observers=null")
    assert objects["NetworkPolicy/aropf-server"]["spec"]["ingress"] == []


def test_monitoring_finds_each_replica_once_with_its_secrets():
    objects = render(*VALUES["everything"])
    monitor = objects["ServiceMonitor/aropf"]
    [endpoint], wanted = monitor["spec"]["endpoints"], monitor["spec"]["selector"]["matchLabels"]
    scraped = [
        service["metadata"]["name"]
        for service in of_kind(objects, "Service")
        if wanted.items() <= service["metadata"]["labels"].items()
        and endpoint["port"] in [port["name"] for port in service["spec"]["ports"]]
    ]
    assert scraped == ["aropf-replicas"]
    assert monitor["metadata"]["labels"]["release"] == "p"
    assert endpoint["authorization"]["credentials"]["name"] == "aropf-metrics-token"
    assert endpoint["tlsConfig"]["serverName"] == "aropf.grid.svc"
    assert endpoint["tlsConfig"]["keySecret"]["name"] == "scraper"
    dashboard = objects["ConfigMap/aropf-dashboard"]["data"]["aropf.json"]
    assert dashboard == (CHART / "files/dashboard.json").read_text()


def test_the_longest_release_name_gives_valid_names():
    for each in render(*VALUES["everything"], name="a.b" + "c" * 50).values():
        assert re.fullmatch(r"[a-z][a-z0-9-]{,61}[a-z0-9]", each["metadata"]["name"])


@pytest.mark.parametrize(
    ("assignments", "problem"),
    [
        (["replicaCount=2"], "SQLite serves one replica"),
        (["autoscaling.enabled=true"], "SQLite serves one replica"),
        (["replicaCount=2", "store.postgres.url=/data/other.sqlite"], "url"),
        ([POSTGRES, "autoscaling.enabled=true", "autoscaling.minReplicas=9"], "minReplicas"),
        (["store.postgres.url=postgresql://aropf:secret@db/aropf"], "holds a password"),
        (["store.postgres.passwordSecretName=db"], "needs store.postgres.url"),
        (["tls.enabled=false"], "allowInsecure"),
        (["tokens.enabled=false"], "allowInsecure"),
        ([OPEN, MUTUAL, "allowInsecure=true"], "needs tls.enabled"),
        ([MUTUAL, MONITOR], "clientCertSecretName"),
        (["replicas=2"], "replicas"),
        (["settings.queueSize=-1"], "queueSize"),
    ],
)
def test_values_that_cannot_work_are_refused(assignments, problem):
    with pytest.raises(AssertionError, match=problem):
        render(*assignments)
