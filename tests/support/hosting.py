"""Several feeders, with one role's services under one host in the test's own event loop."""

import contextlib
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

from tests.support.deployment import PATIENCE_S
from tests.support.links import eventually
from tests.support.services import Loop, save, street


def feeders(folder, *names, flags=()):
    for name in names:
        (folder / name).mkdir()
    return [Loop.init(save(folder / n, street(name=n)), folder / n, *flags) for n in names]


def running(host):
    return sorted(tenant.name for tenant in host.tenants.values() if tenant.service)


@contextlib.asynccontextmanager
async def serving(host):
    """Once every config has been tried."""
    async with host.serving():
        await eventually(lambda: all(t.service or t.fault for t in host.tenants.values()))
        yield host


def fetch(address, path="/"):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{address}{path}", timeout=PATIENCE_S) as page:
        return page.read().decode()


def by_feeder(address, metric, **labels):
    families = text_string_to_metric_families(fetch(address, "/metrics"))
    return {
        sample.labels["feeder"]: sample.value
        for family in families
        for sample in family.samples
        if sample.name == metric and labels.items() <= sample.labels.items()
    }
