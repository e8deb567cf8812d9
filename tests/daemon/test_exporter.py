"""The metrics server, as HTTP clients meet it."""

import socket
import sys
from contextlib import AsyncExitStack, asynccontextmanager

import pytest
import trio

from harqd.daemon.telemetry import http
from harqd.daemon.telemetry.exporter import Exporter
from harqd.daemon.telemetry.metrics import Metrics
from harqd.settings.streams import Address
from tests.daemon.rig import PATIENCE, free_port, succeed
from tests.system.conftest import host  # noqa: F401 (a fixture)

PAGE = b"harqd_example 1\n"


@pytest.fixture
async def port(nursery, monkeypatch):
    monkeypatch.setattr(Metrics, "render", lambda self: PAGE)
    monkeypatch.setattr(http, "_PATIENCE", 10 * PATIENCE)  # no test passes by waiting it out
    port = free_port()
    with Exporter(Address("127.0.0.1", port), list) as exporter:
        nursery.start_soon(exporter.serve)
        yield port


@asynccontextmanager
async def connection(port):
    async with await trio.open_tcp_stream("127.0.0.1", port) as stream:
        with trio.fail_after(PATIENCE):
            yield stream


async def ask(port, request):
    async with connection(port) as stream:
        await stream.send_all(request)
        head, _, body = b"".join([part async for part in stream]).partition(b"\r\n\r\n")
    return int(head.split()[1]), head, body


@pytest.mark.parametrize(
    ("line", "status", "body"),
    [
        (b"GET /metrics HTTP/1.1", 200, PAGE),
        (b"GET /metrics?name[]=x HTTP/1.0", 200, PAGE),
        (b"GET / HTTP/1.1", 200, PAGE),
        (b"GET http://localhost/metrics HTTP/1.1", 200, PAGE),
        (b"HEAD /metrics HTTP/1.1", 200, b""),
        (b"GET /other HTTP/1.1", 404, b"see /metrics\n"),
        (b"GET http://[/metrics HTTP/1.1", 400, b"use GET /metrics\n"),
        (b"hello", 400, b"use GET /metrics\n"),
    ],
)
async def test_requests(port, line, status, body):
    assert (await ask(port, line + b"\r\nHost: localhost\r\n\r\n"))[::2] == (status, body)


async def test_a_post_is_told_the_methods_however_long_its_body(port):
    request = b"POST /metrics HTTP/1.1\r\nHost: localhost\r\nContent-Length: 500000\r\n\r\n"
    status, head, _ = await ask(port, request + bytes(500_000))
    assert status == 405
    assert b"\r\nAllow: GET, HEAD" in head


async def test_an_endless_header_is_refused(port):
    assert (await ask(port, b"GET / HTTP/1.0\r\nCookie: " + b"x" * 20_000))[0] == 400


async def test_idle_connections_make_room_for_a_scrape(port):
    async with AsyncExitStack() as stack:
        idle = [await stack.enter_async_context(connection(port)) for _ in range(64)]
        assert (await ask(port, b"GET /metrics HTTP/1.0\r\n\r\n"))[0] == 200
        ended = trio.Event()

        async def watch(stream):
            assert await stream.receive_some() == b""
            ended.set()

        async with trio.open_nursery() as watchers:
            for stream in idle:
                watchers.start_soon(watch, stream)
            await ended.wait()
            watchers.cancel_scope.cancel()


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="this kernel has no IPv6")
def test_the_ipv6_wildcard_also_serves_ipv4(host):  # noqa: F811
    host.need_namespace()
    host.recv("--metrics", "[::]:9477").expect("serving metrics")
    for address in ("127.0.0.1:9477", "[::1]:9477"):
        assert "default" in host.run(sys.executable, "-m", "harqd", "status", address, "--json")


def test_h11_is_loaded_only_for_metrics():
    script = "import sys, harqd.daemon.service, harqd.daemon.single; print(*sys.modules)"
    assert "h11" not in succeed(sys.executable, "-c", script).split()
