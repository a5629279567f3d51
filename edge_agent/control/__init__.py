"""Between a plan and the devices: what to plan with, and making the site follow the result.

`config` and `forecasts` say what a site has and expects, `history` what it did, and `nowcast`
corrects the one by the other. `aims` says what a home wants now, and `law` turns that into powers,
without I/O. `guard` stands between the law and each driver, and `home` runs one household's loop.
`wishes` holds what the owner has asked for, `own_course` obeys it, and `bookkeeper` feeds the
accounts. `site` joins them for the agent.
"""

from edge_agent.control.config import SiteConfig, read_site
from edge_agent.control.site import SiteControl
from edge_agent.control.snapshot import DeviceSnapshot, HomeSnapshot, SiteSnapshot

__all__ = [
    "DeviceSnapshot",
    "HomeSnapshot",
    "SiteConfig",
    "SiteControl",
    "SiteSnapshot",
    "read_site",
]
