"""Prints the Grafana dashboard. `make dashboard` writes it into the chart."""

from typing import NamedTuple

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as models

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
SERVERS = 'job=~"$job"'
FEEDS = f'{SERVERS}, network=~"$network", feed=~"$feed"'
BY_FEED, FEED = "network, feed", "{{network}} {{feed}}"
# With one snapshot in five minutes, a shorter window would often be empty.
WINDOW = "15m"


class Panel(NamedTuple):
    title: str
    unit: str
    # Each query, by its legend.
    queries: dict[str, str]
    is_logarithmic: bool = False


def rate(metric: str, by: str = "", labels: str = FEEDS) -> str:
    return f"sum by ({by}) (rate(aropf_{metric}{{{labels}}}[{WINDOW}]))"


def mean(histogram: str) -> str:
    return f"{rate(f'{histogram}_sum', BY_FEED)} / {rate(f'{histogram}_count', BY_FEED)}"


def quantiles(histogram: str, labels: str = FEEDS) -> dict[str, str]:
    buckets = rate(f"{histogram}_bucket", "le", labels)
    shares = {"median": 0.5, "99th percentile": 0.99}
    return {name: f"histogram_quantile({share}, {buckets})" for name, share in shares.items()}


def share(counter: str, part: str, by: str = "", labels: str = FEEDS) -> str:
    return f"{rate(counter, by, f'{labels}, {part}')} / {rate(counter, by, labels)}"


def by_feed(gauge: str, label: str = "") -> str:
    """Replicas take these from the store, so any of them will do."""
    return f"max by ({BY_FEED}{label and f', {label}'}) (aropf_{gauge}{{{FEEDS}}})"


def over_feeds(gauge: str, label: str) -> str:
    return f"sum by ({label}) ({by_feed(gauge, label)})"


def by_replica(gauge: str) -> dict[str, str]:
    return {f"{{{{instance}}}} {gauge.removeprefix('aropf_')}": f"{gauge}{{{SERVERS}}}"}


def a_minute(counter: str, by: str = "", labels: str = FEEDS) -> str:
    return f"60 * {rate(counter, by, labels)}"


AGE = f"time() - {by_feed('last_success_timestamp_seconds')}"
VIOLATION = by_feed("max_violation_pu")
LAYER_TIME = f"{rate('layer_seconds_total', 'layer')} / scalar({rate('solves_total')})"
WARM, OPTIMAL, RELAXED = 'start="warm"', 'termination="optimal"', 'termination="relaxed"'
RESERVE = FEED + " {{reserve}}"

HEADLINES = [
    Panel("Replicas", "none", {"": f"count(aropf_workers{{{SERVERS}}})"}),
    Panel("Feeds", "none", {"": f"count({by_feed('feed_real_time')})"}),
    Panel("Solves a minute", "short", {"": a_minute("solves_total")}),
    Panel("Optimal", "percentunit", {"": share("solves_total", OPTIMAL)}),
    Panel("Warm starts", "percentunit", {"": share("solves_total", WARM)}),
    Panel("Oldest optimal answer", "s", {"": f"max({AGE})"}),
]
ROWS = {
    "Answers": [
        Panel("Objective per hour", "short", {FEED: by_feed("objective_per_hour")}),
        Panel("Largest violation, pu", "sci", {FEED: VIOLATION}, is_logarithmic=True),
        Panel("Proved gap", "percentunit", {FEED: by_feed("optimality_gap_ratio")}),
        Panel("Terminations", "opm", {"{{termination}}": a_minute("solves_total", "termination")}),
    ],
    "Prices and reserves": [
        Panel(
            "Lowest and highest price per MWh",
            "short",
            {f"{FEED} {end}": by_feed(f"price_{end}_per_mwh") for end in ("min", "max")},
        ),
        Panel(
            "Hub prices per MWh",
            "short",
            {f"{FEED} {{{{hub}}}}": by_feed("hub_price_per_mwh", "hub")},
        ),
        Panel(
            "Price caps reached: what gives way",
            "short",
            {f"{FEED} {{{{kind}}}}": by_feed("relaxed_amount", "kind")},
        ),
        Panel("Relaxed answers", "percentunit", {FEED: share("solves_total", RELAXED, BY_FEED)}),
        Panel("Reserve held, MW", "short", {RESERVE: by_feed("reserve_held_mw", "reserve")}),
        Panel("Reserve short, MW", "short", {RESERVE: by_feed("reserve_short_mw", "reserve")}),
        Panel(
            "Reserve prices per MWh",
            "short",
            {RESERVE: by_feed("reserve_price_per_mwh", "reserve")},
        ),
    ],
    "Trouble on feeds": [
        Panel("Unserved load, MW", "short", {FEED: by_feed("unserved_mw")}),
        Panel("Age of the snapshot when answered", "s", {FEED: by_feed("snapshot_age_seconds")}),
        Panel(
            "Missed deadlines and refused snapshots",
            "opm",
            {
                f"{FEED} missed": a_minute("missed_deadlines_total", BY_FEED),
                f"{FEED} refused": a_minute("refused_snapshots_total", BY_FEED),
            },
        ),
        Panel(
            "Warnings on snapshots",
            "opm",
            {"{{kind}}": a_minute("snapshot_warnings_total", "kind")},
        ),
        Panel("Latest answer not stored", "bool", {FEED: by_feed("answer_not_stored")}),
    ],
    "Look-ahead": [
        Panel(
            "Unserved load in a later period, MW", "short", {FEED: by_feed("coming_unserved_mw")}
        ),
        Panel("Time until a shortage", "s", {FEED: by_feed("coming_shortage_seconds")}),
        Panel("Periods answered", "none", {FEED: by_feed("horizon_periods")}),
    ],
    "Security": [
        Panel(
            "Feeds by verdict", "none", {"{{verdict}}": over_feeds("security_verdict", "verdict")}
        ),
        Panel("Outages", "short", {"{{state}}": over_feeds("security_contingencies", "state")}),
        Panel(
            "Worst loading after an outage",
            "percentunit",
            {FEED: by_feed("security_worst_loading_ratio")},
        ),
        Panel("Time for security", "s", {FEED: by_feed("security_duration_seconds")}),
        Panel("Cost of security per hour", "short", {FEED: by_feed("security_cost_per_hour")}),
        Panel("Rounds", "none", {FEED: by_feed("security_rounds")}),
    ],
    "Time": [
        Panel("Mean solve time", "s", {FEED: mean("solve_duration_seconds")}),
        Panel("Time of a solve by layer", "s", {"{{layer}}": LAYER_TIME}),
        Panel("Solve time of all feeds", "s", quantiles("solve_duration_seconds")),
    ],
    "Effort": [
        Panel("Mean iterations", "short", {FEED: mean("solve_iterations")}),
        Panel("Warm starts by feed", "percentunit", {FEED: share("solves_total", WARM, BY_FEED)}),
        Panel(
            "Fallbacks and strategy switches",
            "opm",
            {
                "fallbacks": a_minute("fallbacks_total"),
                "switches": a_minute("strategy_switches_total"),
            },
        ),
    ],
    "Servers": [
        Panel("Requests", "opm", {"{{code}}": a_minute("rpcs_total", "code", SERVERS)}),
        Panel(
            "Time to answer a solve, with the queue",
            "s",
            quantiles("rpc_duration_seconds", f'{SERVERS}, method=~"Solve.*"'),
        ),
        Panel(
            "Queue",
            "none",
            by_replica("aropf_queue_depth")
            | by_replica("aropf_workers_busy")
            | by_replica("aropf_workers_paused"),
        ),
        Panel(
            "Cores in use",
            "short",
            {"{{instance}}": f"rate(process_cpu_seconds_total{{{SERVERS}}}[{WINDOW}])"},
        ),
        Panel(
            "Memory",
            "bytes",
            by_replica("process_resident_memory_bytes") | by_replica("aropf_cache_bytes"),
        ),
        Panel(
            "Trouble",
            "opm",
            {
                "store errors": a_minute("store_errors_total", labels=SERVERS),
                "failed maintenance": a_minute("upkeep_errors_total", labels=SERVERS),
                "calls refused for load": a_minute("rejected_calls_total", labels=SERVERS),
                "networks not in the cache": a_minute(
                    "cache_requests_total", labels=f'{SERVERS}, cache="networks", result="miss"'
                ),
            },
        ),
    ],
}


def filled(builder: stat.Panel | timeseries.Panel, panel: Panel) -> stat.Panel | timeseries.Panel:
    for ref_id, (legend, query) in zip("ABCD", panel.queries.items(), strict=False):
        builder.with_target(prometheus.Dataquery().ref_id(ref_id).expr(query).legend_format(legend))
    return builder.title(panel.title).unit(panel.unit).datasource(SOURCE)


def headline(panel: Panel) -> stat.Panel:
    latest = common.ReduceDataOptions().calcs(["lastNotNull"])
    plain = options.BigValueColorMode.NONE
    return filled(stat.Panel(), panel).reduce_options(latest).color_mode(plain).span(4).height(4)


def graph(panel: Panel) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True)
    builder = filled(timeseries.Panel(), panel).legend(legend).span(8).height(8)
    if panel.is_logarithmic:
        scale = common.ScaleDistributionConfig().type(options.ScaleDistribution.LOG).log(10)
        builder.scale_distribution(scale)
    return builder


def choice(label: str, series: str) -> dashboard.QueryVariable:
    variable = dashboard.QueryVariable(label).query(f"label_values({series}, {label})")
    variable.datasource(SOURCE).refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    variable.current(models.VariableOption(text="All", value="$__all"))
    return variable.multi(True).include_all(True)


def build() -> models.Dashboard:
    board = dashboard.Dashboard("aropf").uid("aropf").refresh("1m").time("now-6h", "now")
    board.tooltip(models.DashboardCursorSync.CROSSHAIR)
    board.with_variable(dashboard.DatasourceVariable("datasource").type("prometheus"))
    board.with_variable(choice("job", "aropf_workers"))
    solves = f"aropf_solves_total{{{SERVERS}}}"
    # Prometheus has no label for the default feed, so only a wildcard takes it in.
    for label in ("network", "feed"):
        board.with_variable(choice(label, solves).all_value(".*"))
    for panel in HEADLINES:
        board.with_panel(headline(panel))
    for title, panels in ROWS.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(graph(panel))
    built = board.build()
    for number, each in enumerate(built.panels, start=1):
        each.id_val = number
    return built


if __name__ == "__main__":
    print(JSONEncoder(sort_keys=True, indent=2).encode(build()))
