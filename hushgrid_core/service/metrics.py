"""Prometheus metrics. None holds a household's value, or names a peer."""

import contextlib
import logging
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from hushgrid_core.protocol.party import Role
from hushgrid_core.transport.address import Address
from hushgrid_core.transport.links import Links

log = logging.getLogger(__name__)


@contextlib.contextmanager
def serve_metrics(address: Address | None, registry: CollectorRegistry) -> Iterator[None]:
    """Serve a service's own metrics, with those of its process."""
    ProcessCollector(registry=registry)
    with contextlib.ExitStack() as stack:
        if address:
            stack.callback(open_metrics(address, registry))
        yield


def open_metrics(address: Address, registry: CollectorRegistry) -> Callable[[], None]:
    """Returns what closes the page again, which takes up to half a second."""
    with contextlib.ExitStack() as stack:
        try:
            server, _ = start_http_server(address.port, address.host, registry)
            stack.callback(server.server_close)
            stack.callback(server.shutdown)
        except OSError as error:  # no reason to stop planning
            log.warning("no metrics on %s (%s); change `metrics`", address, error.strerror)
        return stack.pop_all().close


class LinkMetrics(Collector):
    def __init__(self, links: Links) -> None:
        self._links = links

    def collect(self) -> Iterator[Metric]:
        # This runs on the HTTP server's thread, so it works on copies.
        peers, traffic = list(self._links.peers), dict(self._links.traffic)
        live = GaugeMetricFamily("hushgrid_links", "Live links", labels=["role"])
        for role in Role:
            live.add_metric([role], sum(peer.role is role for peer in peers))
        yield live
        for name, meaning, field in (
            ("links_opened", "Links opened", "links"),
            ("sent_bytes", "Bytes of plan messages sent", "sent_bytes"),
            ("received_bytes", "Bytes of plan messages received", "received_bytes"),
            ("refused_messages", "Messages that the protocol forbids", "refused_messages"),
        ):
            counter = CounterMetricFamily(f"hushgrid_{name}", meaning, labels=["role"])
            for role in Role:
                counts = (getattr(each, field) for p, each in traffic.items() if p.role is role)
                counter.add_metric([role], sum(counts))
            yield counter
        yield GaugeMetricFamily(
            "hushgrid_certificate_expiry_timestamp_seconds",
            "When this service's certificate expires",
            self._links.identity.certificate.expires.timestamp(),
        )
