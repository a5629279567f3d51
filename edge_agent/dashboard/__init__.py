"""The gateway's page for its owner. It holds the site's private data.

`banner` says whether all is well, `household` answers the owner's questions, `controls` takes the
owner's wishes, and `workings` shows the plan, the devices and what leaves the house.
"""

from edge_agent.dashboard import banner, controls, household, workings
from edge_agent.dashboard.gateway import Gateway
from hushgrid_core.prose import listed
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Page

__all__ = ["Gateway", "gateway_page"]


def gateway_page(gateway: Gateway) -> Page:
    now, plan, concerns = gateway.now, gateway.plan, list(banner.concerns(gateway))
    sections = (
        banner.to_look_into(gateway, concerns),
        household.right_now(gateway),
        controls.section(gateway),
        household.money(gateway),
        household.curtailment(gateway),
        household.batteries(gateway),
        plan and workings.schedule(gateway, plan),
        workings.sources(gateway),
        workings.devices(gateway),
        workings.sent(gateway),
    )
    return Page(
        kind=f"gateway {gateway.name} · holds household data",
        title=listed([home.id for home in gateway.homes], most=4),
        subtitle=f"{words.minute(now)}:{now:%S} ({words.zone(now)})",
        status=banner.status(gateway, concerns),
        tiles=tuple(household.tiles(gateway)),
        sections=tuple(section for section in sections if section),
        notice="This page holds the site's private data, and comes straight from its gateway. "
        "It keeps itself up to date.",
    )
