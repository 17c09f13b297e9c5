"""What is counted, as Prometheus's metric families. No label's value comes from a client."""

from collections.abc import Collection, Iterator, Mapping
from importlib.metadata import version
from itertools import accumulate

from prometheus_client import Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

from gridshed_vtn.openadr.endpoint import Endpoint
from gridshed_vtn.services import presence
from gridshed_vtn.services.core import Transaction, Vtn
from gridshed_vtn.store import contacts, outbox
from gridshed_vtn.traffic import LATENCY_BOUNDS_S, Traffic

_RELEASE = version("gridshed")


def of_process() -> list[Metric]:
    """It lists every open file, so it is no work for the event loop."""
    return list(ProcessCollector(registry=None).collect())


def of_fleet(tx: Transaction) -> list[Metric]:
    """The same on every node."""
    notices = outbox.count(tx.connection, contacts.Filter())
    return [
        _gauges("vens", "VENs, by health.", "health", {str(k): n for k, n in presence.count(tx).items()}),
        _gauges("notices", "Notices in the outbox.", "state", {str(k): n for k, n in notices.items()}),
    ]


def of_node(vtn: Vtn, endpoint: Endpoint, checks: Mapping[str, bool], jobs: Collection[str]) -> list[Metric]:
    queues = {
        "messages": endpoint.waiting,
        "transactions": vtn.database.backlog,
        "reads": vtn.database.reads,
        "sightings": len(vtn.memory.heard),
    }
    mailboxes = vtn.memory.mailboxes
    return [
        _gauges("build_info", "The release that is running.", "version", {_RELEASE: 1}),
        _gauges("ready", "Each check of /readyz: 1 if it passes.", "check", checks),
        _gauges("queued", "What is waiting for the database.", "queue", queues),
        _gauges(
            "job_held", "1 for each background job that this process runs.", "name", dict.fromkeys(jobs, 1)
        ),
        GaugeMetricFamily("gridshed_cached_vens", "VENs whose polls need no query.", len(mailboxes)),
        CounterMetricFamily("gridshed_cache_loads", "VENs that were read into the cache.", mailboxes.loads),
        *_of_traffic(endpoint.traffic),
    ]


def _of_traffic(traffic: Traffic) -> Iterator[Metric]:
    requests = CounterMetricFamily("gridshed_requests", "HTTP requests answered.", labels=("face", "status"))
    latency = HistogramMetricFamily(
        "gridshed_request_seconds", "From a request's headers to its answer.", labels=("face",)
    )
    bounds = (*map(str, LATENCY_BOUNDS_S), "+Inf")
    for name, face in traffic.faces.items():
        for status, count in face.by_status.items():
            requests.add_metric((name, str(status)), count)
        latency.add_metric((name,), list(zip(bounds, accumulate(face.by_latency), strict=True)), face.seconds)
    messages = CounterMetricFamily(
        "gridshed_messages", "OpenADR messages answered.", labels=("message", "reply", "code")
    )
    for (message, reply, code), count in traffic.messages.items():
        messages.add_metric((message, reply, f"{code:d}"), count)
    turned_away = CounterMetricFamily("gridshed_turned_away", "Requests answered 503.", labels=("cause",))
    for cause, count in traffic.turned_away.items():
        turned_away.add_metric((cause,), count)
    yield from (requests, latency, messages, turned_away)
    yield GaugeMetricFamily("gridshed_requests_under_way", "Requests not yet answered.", traffic.under_way)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"gridshed_{name}", meaning, labels=(label,))
    for text, value in values.items():
        family.add_metric((text,), float(value))
    return family
