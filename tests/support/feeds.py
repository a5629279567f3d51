"""Made-up replies in each service's form, and a local server that replays them."""

import asyncio
import json
from datetime import timedelta

from tests.support.site_bench import NOON

TOKEN = "a-secret-token"
ROOF = {"latitude": 51.4545, "longitude": -2.5879, "tilt": 35, "azimuth": 200}


def at(hours):
    return (NOON + timedelta(hours=hours)).isoformat().replace("+00:00", "Z")


def period(first, last, minutes, prices):
    points = "".join(
        f"<Point><position>{n}</position><price.amount>{price}</price.amount></Point>"
        for n, price in prices.items()
    )
    interval = f"<timeInterval><start>{at(first)}</start><end>{at(last)}</end></timeInterval>"
    return f"<Period>{interval}<resolution>PT{minutes}M</resolution>{points}</Period>"


def entso_e(*series):
    inner = "".join(f"<TimeSeries>{each}</TimeSeries>" for each in series)
    return f'<Publication_MarketDocument xmlns="urn:x">\n{inner}</Publication_MarketDocument>'


def nord_pool(**areas):
    entries = [
        {
            "deliveryStart": at(n),
            "deliveryEnd": at(n + 1),
            "entryPerArea": dict(zip(areas, row, strict=True)),
        }
        for n, row in enumerate(zip(*areas.values(), strict=True))
    ]
    return {"multiAreaEntries": entries}


def solcast(*powers_kw):
    entries = [
        {"pv_estimate": kw, "period_end": at(n).replace("Z", ".0000000Z"), "period": "PT60M"}
        for n, kw in enumerate(powers_kw, 1)
    ]
    return {"forecasts": entries}


def tibber(*homes):
    def subscription(prices):
        today = [{"total": price, "startsAt": at(n)} for n, price in enumerate(prices)]
        return {"priceInfo": {"today": today, "tomorrow": []}}

    listed = [{"currentSubscription": prices and subscription(prices)} for prices in homes]
    return {"data": {"viewer": {"homes": listed}}}


# For the two hours from noon: 1.7 and 3.4 kW from 4 kW of panels, or 0.1 and 0.2 a kWh.
REPLIES = {
    "open-meteo": {
        "utc_offset_seconds": 3600,
        "hourly": {
            "time": ["2026-06-16T14:00", "2026-06-16T15:00"],
            "global_tilted_irradiance": [500, 1000],
        },
    },
    "forecast.solar": {
        "result": {
            "watt_hours_period": {
                "2026-06-16 13:20:17": 0,
                "2026-06-16 14:00:00": 1700,
                "2026-06-16 15:00:00": 3400,
            }
        },
        "message": {"info": {"timezone": "Europe/London"}},
    },
    "solcast": solcast(1.7, 3.4),
    "nordpool": nord_pool(SE3=[100, 200]),
    "entso-e": entso_e(period(0, 2, 30, {1: 100, 3: 200})),
    "octopus": {
        "results": [
            {
                "value_inc_vat": 25,
                "valid_from": at(1),
                "valid_to": at(2),
                "payment_method": "NON_DIRECT_DEBIT",
            },
            {"value_inc_vat": 20, "valid_from": at(1), "valid_to": at(2)},
            {"value_inc_vat": 10, "valid_from": at(0), "valid_to": at(1)},
        ]
    },
    "tibber": tibber(None, [0.1, 0.2]),
}


def text_of(reply):
    return reply if isinstance(reply, str) else json.dumps(reply)


def http(reply="", status=200, header="Server: test"):
    body = text_of(reply).encode()
    return f"HTTP/1.1 {status} X\r\n{header}\r\nContent-Length: {len(body)}\r\n\r\n".encode() + body


class Replay:
    """Sends `answer`, or what it makes of the request. With None it stays silent."""

    def __init__(self, answer, tls=None):
        self.answer, self.requests, self._tls = answer, [], tls

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        port = self._server.sockets[0].getsockname()[1]
        self.url = f"http{'s' if self._tls else ''}://127.0.0.1:{port}"
        return self

    async def __aexit__(self, *_):
        self._server.close()

    async def _serve(self, reader, writer):
        try:
            self.requests.append(request := (await reader.read(65536)).decode())
            if self.answer is None:
                await reader.read()
            else:
                writer.write(self.answer(request) if callable(self.answer) else self.answer)
        finally:
            writer.close()
