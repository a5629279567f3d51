import asyncio
import contextlib
import re
import ssl

import pytest

from hushgrid.deployment.trial import free_ports
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.transport.address import Address
from hushgrid_core.web.dashboard import server
from hushgrid_core.web.dashboard.config import DashboardConfig
from hushgrid_core.web.dashboard.login import Login
from hushgrid_core.web.dashboard.opening import open_dashboard
from hushgrid_core.web.pages.content import Form, Page, Section, Status, Tone
from tests.support.pages import MARKUP, ask, self_signed
from tests.support.services import in_loop

PAGE = Page("test", "The secret", "", Status(Tone.GOOD, "Well"), (), (), "")


@contextlib.asynccontextmanager
async def serving(folder, host="127.0.0.1", tls=None, page=lambda: PAGE, act=None):
    config = DashboardConfig(Address(host, next(free_ports())), tls, folder / "login.json")
    async with contextlib.AsyncExitStack() as stack:
        (duty,) = open_dashboard(config, page, stack, act)
        task = asyncio.create_task(duty())
        yield config.address.from_here()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task


async def exchange(address, data):
    reader, writer = await asyncio.open_connection(address.host, address.port)
    with contextlib.closing(writer), contextlib.suppress(ConnectionError):
        writer.write(data)
        return await reader.read(4096)
    return b""


@in_loop
async def test_it_serves_one_page_to_read(tmp_path):
    async with serving(tmp_path) as address:
        page = await ask(address, "/?any")
        assert (page.status, page.headers["Cache-Control"]) == (200, "no-store")
        assert "The secret" in page.text
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert (await ask(address, method="HEAD"))[::2] == (200, "")
        assert (await ask(address, method="POST")).status == 405
        assert (await ask(address, "/../login.json")).status == 404


@in_loop
async def test_without_a_login_it_answers_to_names_of_loopback_alone(tmp_path):
    async with serving(tmp_path) as address:
        for host in ("localhost:9000", "LOCALHOST", "[::1]:80", "127.0.0.1"):
            assert (await ask(address, Host=host)).status == 200
        for host in ("rebound.example", "127.0.0.1.example", "localhost.example:80", "", "\xff"):
            answer = await ask(address, Host=host)
            assert answer.status == 421
            assert "secret" not in answer.text


@in_loop
async def test_beyond_loopback_it_takes_tls_and_the_password(tmp_path):
    files, login = self_signed(tmp_path), tmp_path / "login.json"
    with pytest.raises(InputError, match="needs a login; set one with `hushgrid password"):
        async with serving(tmp_path, "0.0.0.0", files):
            pass
    Login.create("owner", "right", 10).save(login)
    tls = ssl.create_default_context(cafile=files[0])
    async with serving(tmp_path, "0.0.0.0", files) as address:
        assert b"secret" not in await exchange(address, b"GET / HTTP/1.0\r\n\r\n")
        assert (await ask(address, tls=tls)).headers["WWW-Authenticate"].startswith("Basic")
        assert "The secret" in (await ask(address, tls=tls, login="owner:right", Host="gw")).text

        renewed = ssl.create_default_context(cafile=self_signed(tmp_path)[0])
        assert (await ask(address, tls=renewed, login="owner:right")).status == 200
        files[1].write_text("half written")
        assert (await ask(address, tls=renewed, login="owner:right")).status == 200

        statuses = {(await ask(address, tls=renewed, login="owner:x")).status for _ in range(6)}
        assert statuses == {401, 429}
        login.unlink()
        assert (await ask(address, tls=renewed)).status == 503


@in_loop
async def test_a_form_takes_the_login_and_the_token_of_the_page(tmp_path):
    form, done = Form("Car", "", MARKUP, (), (("set", "Set"),)), []
    page = Page("test", "", "", PAGE.status, (), (Section("Controls", forms=(form,)),), "")

    def act(fields):
        if "bad" in fields:
            raise InputError(Problem("", "Need", "is no number"))
        done.append(fields)

    async def post(body, login="owner:right", **headers):
        return await ask(address, method="POST", body=body, login=login, **headers)

    async with serving(tmp_path, page=lambda: page, act=act) as address:
        locked = (await ask(address)).text
        assert "<fieldset disabled>" in locked and "hushgrid password" in locked
        assert (await post("token=&a=1")).status == 403
        Login.create("owner", "right", 10).save(tmp_path / "login.json")
        text = (await ask(address, login="owner:right")).text
        assert "<fieldset>" in text and "<img" not in text
        token = "token=" + re.search(r'name="token" value="(.+?)"', text)[1]
        assert (await post(token, login=None)).status == 401
        for body in ("a=1", f"{token}x", "token=%ff", b"\xff"):
            assert (await post(body)).status == 403
        for site in ("cross-site", "same-site"):
            assert (await post(token, **{"Sec-Fetch-Site": site})).status == 403
        assert (await post(f"{token}&a={'1' * server.MOST_BODY_BYTES}")).status == 413
        assert (await ask(address, f"/?{token}&a=1", login="owner:right")).status == 200
        assert (await post(f"{token}&bad=1"))[::2] == (422, "Need: is no number\n")
        assert not done
        assert (await post(f"{token}&a=%C3%A9")).status == 200
        Login.create("owner", "right", 10).save(tmp_path / "login.json")
        assert (await post(token)).status == 403
    assert done == [{"a": "é"}]


@in_loop
async def test_a_key_that_does_not_fit_is_named(tmp_path):
    certificate = self_signed(tmp_path)[0]
    for key, why in ((certificate, "no certificate and its key"), (tmp_path / "x", "no such file")):
        with pytest.raises(InputError, match=why):
            async with serving(tmp_path, tls=(certificate, key)):
                pass


@in_loop
async def test_bad_large_and_slow_requests_end_quickly(tmp_path, monkeypatch):
    async with serving(tmp_path) as address:
        assert (await exchange(address, b"nonsense\r\n\r\n")).startswith(b"HTTP/1.1 400")
        endless = b"GET / HTTP/1.1\r\nCookie: " + b"a" * server.MOST_REQUEST_BYTES
        assert (await exchange(address, endless)).startswith(b"HTTP/1.1 431")
        with monkeypatch.context() as patch:
            patch.setattr(server, "REQUEST_S", 0.05)
            assert await exchange(address, b"GET / HT") == b""
        assert (await ask(address)).status == 200


@in_loop
async def test_one_client_gets_only_so_many_connections(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "REQUEST_S", 600)
    request = b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n"
    async with serving(tmp_path) as address:
        many = range(server.MOST_FROM_ONE_CLIENT)
        idle = [(await asyncio.open_connection(address.host, address.port))[1] for _ in many]
        assert await exchange(address, request) == b""
        for writer in idle:
            writer.close()
        async with asyncio.timeout(60):
            while not (await exchange(address, request)).startswith(b"HTTP/1.1 200"):
                await asyncio.sleep(0.01)


@in_loop
async def test_a_page_that_fails_shows_no_detail_and_stops_nothing(tmp_path):
    pages = [PAGE]

    def page():
        if len(pages) == 1:
            pages.append(PAGE)
            raise ValueError("a private value")
        return PAGE

    async with serving(tmp_path, page=page) as address:
        assert (await ask(address))[::2] == (500, "No page just now; see the log.\n")
        assert (await ask(address)).status == 200


def test_an_ipv6_network_counts_as_one_client():
    assert server.client_of("2001:db8::1") == server.client_of("2001:db8::2") == "2001:db8::/64"
    assert server.client_of("::ffff:192.0.2.1") == "192.0.2.1"
