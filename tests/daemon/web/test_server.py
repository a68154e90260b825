"""The web server over real sockets, on a state that each test sets."""

import asyncio
import json
import re
import socket
import time
from contextlib import AsyncExitStack, closing
from http.client import HTTPConnection
from types import SimpleNamespace
from unittest import mock

import pytest
from prometheus_client.parser import text_string_to_metric_families

from deltarec.common.errors import ServiceError
from deltarec.config.settings import Settings
from deltarec.daemon.campaigns import Campaigns
from deltarec.daemon.counters import Counters
from deltarec.daemon.health import Health
from deltarec.daemon.inbox import Inbox
from deltarec.daemon.web.helpers.downloads import MAX_WAITING, Downloads
from deltarec.daemon.web.server import web_server
from deltarec.daemon.web.serving.listener import MAX_CONNECTIONS
from deltarec.storage.connection.ownership import LEASE
from support.daemon import deltarec


class Site:
    def __init__(self, lab):
        campaigns = {"lot-7": lab.settings, "elsewhere": lab.settings}
        self.campaigns, self.lab = Campaigns(Settings(campaigns, database=lab.source)), lab
        self.online = asyncio.Event()
        self.online.set()
        self.health, self.counters = Health(self.campaigns, self.online), Counters(Inbox())
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = self.listener.getsockname()
        self.sync()

    def sync(self, ago=0):
        self.campaigns.own(dict(self.lab.recorder.owned))
        self.campaigns.confirmed_at = time.monotonic() - ago

    def serving(self):
        return web_server(
            self.listener,
            self.lab.database,
            self.campaigns,
            self.health,
            self.counters,
            {},
            mock.Mock(),
        )

    async def get(self, path, method="GET", **headers):
        return await asyncio.to_thread(self._request, method, path, headers)

    async def json(self, path):
        return json.loads((await self.get(path)).text)

    def _request(self, method, path, headers):
        with closing(HTTPConnection(*self.address, timeout=60)) as connection:
            connection.request(method, path, headers=headers)
            answer = connection.getresponse()
            text = answer.read().decode()
        return SimpleNamespace(status=answer.status, headers=answer.headers, text=text)


@pytest.fixture
async def site(lab):
    lab.example()
    site = Site(lab)
    async with site.serving():
        yield site


async def test_the_analysis_is_that_of_analyze_and_never_stale(site, lab):
    assert (
        await site.json("/api/campaigns/lot-7") == deltarec("analyze", lab.source, "--json").json()
    )
    lab.amend("void", "A-6")  # of which the daemon's state knows nothing yet
    lab.send(b"junk")
    counts = (await site.json("/api/campaigns/lot-7"))["counts"]
    assert (counts["specimens"], counts["voided"], counts["rejected"]) == (7, 1, 1)


async def test_a_campaign_that_is_run_elsewhere_shows_no_target(site):
    standby, owned = await site.json("/api/campaigns")
    assert (owned["campaign"], owned["target"], owned["sequence"]) == ("lot-7", 548.7, 8)
    assert (standby["state"], standby["target"]) == ("standby", None)
    assert "Standing by." in (await site.get("/campaigns/elsewhere")).text
    assert "standing by" in (await site.get("/")).text
    assert "Not run here." in (await site.get("/panels/removed")).text


async def test_a_browser_is_sent_only_the_panels_that_changed(site, lab):
    tags = re.findall(r'data-tag="(\w+)"', (await site.get("/campaigns")).text)
    feed = f"/panels?have={'-'.join(tags)}"
    assert (await site.get(feed)).text == ""
    lab.report("A-9", 400)
    site.sync()
    while not (changes := (await site.get(feed)).text):  # viewers share them for a moment
        pass
    assert re.findall(r'<div id="(\w+)"', changes) == ["campaigns"]
    assert "450 MPa" in changes


async def test_pages_say_what_they_cannot_read_while_the_database_is_away(site, lab, monkeypatch):
    monkeypatch.setattr(lab.database, "reading", mock.Mock(side_effect=ServiceError("it is away")))
    register = (await site.get("/campaigns")).text
    assert ("not whole: it is away" in register, "548.7 MPa" in register) == (True, True)
    assert "not current:</strong> it is away" in (await site.get("/panels/typed")).text
    assert (await site.get("/api/campaigns?all=1")).status == 503
    assert 'deltarec_held{campaign="lot-7"} 0' in (await site.get("/metrics")).text


async def test_a_file_that_cannot_be_made_is_explained_on_a_page(site):
    while (answer := await site.get("/compare/lot-7")).status == 202:
        assert answer.headers["Refresh"] == "1"
    assert (answer.status, "it needs two campaigns" in answer.text) == (503, True)
    assert 'href="campaigns/lot-7"' in answer.text


async def test_a_download_is_not_made_under_a_name_that_windows_reserves(lab):
    paths = []

    async def make(write, path, name):
        paths.append(path)
        path.write_text("specimen")

    downloads, send = Downloads(lab.source, mock.Mock()), mock.AsyncMock()
    downloads.make = make
    request = {"type": "http", "method": "GET", "headers": [], "asgi": {"spec_version": "2.4"}}
    await downloads.response("aux.csv", None)(request, None, send)
    assert b'attachment; filename="aux.csv"' in dict(send.mock_calls[0].args[0]["headers"]).values()
    assert "aux" not in paths[0].name


async def test_downloads_are_limited_and_do_not_trouble_the_end(lab, caplog):
    site = Site(lab)
    request = b"GET /campaigns/lot-7/report.html HTTP/1.1\r\nHost: localhost\r\n\r\n"
    async with AsyncExitStack() as stack, site.serving():
        answers = []
        for _ in range(MAX_WAITING + 1):
            reader, writer = await asyncio.open_connection(*site.address)
            stack.callback(writer.close)
            writer.write(request)
            answers.append(asyncio.create_task(reader.readline()))
        assert b" 503 " in await next(asyncio.as_completed(answers))
    assert sorted(await asyncio.gather(*answers))[:-1] == [b""] * MAX_WAITING
    assert [record.message for record in caplog.records if record.levelname == "ERROR"] == []


async def test_metrics(site):
    site.counters.verdicts.update({("lot-7", "record"): 2, ("lot-7", "rejected"): 3})
    for seconds in (0, 0, 0, 0, 7.5):
        site.counters.commit_seconds.observe(seconds)
    site.online.clear()
    families = text_string_to_metric_families((await site.get("/metrics")).text)
    found = {
        (sample.name.removeprefix("deltarec_"), *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }
    expected = {
        ("results_total", "lot-7", "record"): 2,
        ("results_total", "lot-7", "held"): 0,
        ("rejects_total", "lot-7"): 3,
        ("commit_seconds_bucket", "5.0"): 4,
        ("commit_seconds_count",): 5,
        ("commit_seconds_sum",): 7.5,
        ("backlog",): 0,
        ("broker_up",): 0,
        ("database_up",): 1,
        ("campaign_owned", "elsewhere"): 0,
        ("target", "lot-7"): 548.7,
        ("target", "elsewhere"): None,
        ("held", "lot-7"): 0,
        ("held", "elsewhere"): None,
        ("decision", "lot-7", "open"): None,
    }
    assert {key: found.get(key) for key in expected} == expected


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda site: site.online.clear(), "no link to its broker"),
        (lambda site: setattr(site.health, "database_error", "a full disk"), "a full disk"),
        (lambda site: site.sync(ago=LEASE), "has not answered"),
    ],
)
async def test_health_and_page_name_a_fault(site, harm, cause):
    assert await site.json("/healthz") == {"status": "ok", "faults": []}
    harm(site)
    health = await site.get("/healthz")
    assert (health.status, cause in health.text) == (503, True)
    assert cause in (await site.get("/")).text


async def test_only_reading_is_allowed_and_only_under_a_local_name(site):
    for host, status in {
        "localhost:9000": 200,
        "[::1]:9000": 200,
        "lab.example": 421,
        "localhost.lab.example:80": 421,
    }.items():
        answer = await site.get("/api/campaigns", Host=host)
        assert answer.status == status, host
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
    statuses = [(await site.get("/", method)).status for method in ("HEAD", "POST", "DELETE")]
    assert statuses == [200, 405, 405]
    assert (await site.get("/campaigns?since=x")).status == 400
    unknown = await site.get("/api/campaigns/lot-8")
    assert (unknown.status, "no campaign" in json.loads(unknown.text)["error"]) == (404, True)


async def test_abandoned_connections_give_way(site):
    async with AsyncExitStack() as stack:
        readers = []
        for _ in range(MAX_CONNECTIONS):
            reader, writer = await asyncio.open_connection(*site.address)
            stack.callback(writer.close)
            readers.append(reader)
        assert (await site.get("/api/campaigns")).status == 200
        assert await readers[0].read() == b""


async def test_a_failing_helper_is_explained_with_no_password(lab):
    site = Site(lab)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"postgresql://lab:hunter2@127.0.0.1:{deaf.getsockname()[1]}/lab"
        site.campaigns.settings = Settings(site.campaigns.settings.campaigns, database=url)
        async with site.serving():
            await site.get("/campaigns/lot-7")
            analysis = await site.get("/api/campaigns/lot-7")  # it is served after that page's call
            page = await site.get("/campaigns/lot-7")
    assert (analysis.status, "the database postgresql://" in analysis.text) == (503, True)
    assert "may be out of date" in page.text
    assert "To failure" in page.text
    assert "hunter2" not in analysis.text + page.text
