"""Runs a real Home Assistant, under its own Python: `serve.py FOLDER BROKER_PORT`.

It prints a token for an administrator and for a plain user, and ends with its standard input.
"""

import asyncio
import json
import socket
import sys
from datetime import timedelta
from pathlib import Path

LOOPBACK = "127.0.0.1"


def keep_to_loopback(event, arguments):
    if event == "socket.bind" and arguments[1] == ("", 0):
        return  # paho's, before it connects
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg"):
        address = arguments[1]
        host = address[0] if isinstance(address, tuple) else LOOPBACK
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if host != LOOPBACK:
        raise socket.gaierror(f"{host} is not loopback")


async def serve(folder, broker_port):
    from homeassistant import auth, bootstrap, config_entries, core, core_config, loader, setup

    config = json.loads((folder / "configuration.yaml").read_text())
    broker = {"broker": LOOPBACK, "port": broker_port} | {
        "other_settings": {"set_client_cert": False, "set_ca_cert": "off"}
    }
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, config)
    await bootstrap.async_load_base_functionality(hass)
    await core_config.async_process_ha_core_config(hass, {})
    for domain in ("homeassistant", *config):
        assert await setup.async_setup_component(hass, domain, config), domain
    await hass.async_start()
    flow = await hass.config_entries.flow.async_init("mqtt", context={"source": "user"})
    made = await hass.config_entries.flow.async_configure(flow["flow_id"], broker)
    assert made["type"] == "create_entry", made["errors"]
    assert made["result"].state is config_entries.ConfigEntryState.LOADED

    tokens = []
    for group in (auth.const.GROUP_ID_ADMIN, auth.const.GROUP_ID_USER):
        user = await hass.auth.async_create_user(group, group_ids=[group])
        lasting = await hass.auth.async_create_refresh_token(
            user,
            client_name="hushgrid",
            token_type=auth.models.TOKEN_TYPE_LONG_LIVED_ACCESS_TOKEN,
            access_token_expiration=timedelta(days=1),
        )
        tokens.append(hass.auth.async_create_access_token(lasting))
    print(*tokens, flush=True)
    await asyncio.to_thread(sys.stdin.read)
    await hass.async_stop()


if __name__ == "__main__":
    sys.addaudithook(keep_to_loopback)
    asyncio.run(serve(Path(sys.argv[1]), int(sys.argv[2])))
