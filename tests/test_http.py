"""The one request that feeds and the webhook make, against stand-ins that misbehave."""

import gzip
import time
from email.utils import formatdate

import pytest

from adapters.feeds import http
from adapters.feeds.http import FeedFault, request

KEY = "s3cret"
PACKED = {"Content-Encoding": "gzip"}
LONG = b"0" * 6_000_000


def fault_of(url, **keys):
    with pytest.raises(FeedFault) as caught:
        request(f"{url}/{KEY}", **keys)
    assert KEY not in str(caught.value)
    return caught.value


def test_a_packed_reply_is_unpacked_behind_a_redirect(stand_in):
    there = stand_in(lambda asked: (200, gzip.compress('["é"]'.encode()), PACKED))
    here = stand_in(lambda asked: (302, gzip.compress(b"moved"), PACKED | {"Location": there.url}))
    assert request(here.url, {"apikey": KEY}).json() == ["é"]
    assert there.requests[0].query == {}


@pytest.mark.parametrize("keys", [{"headers": {"token": KEY}}, {"json": {"text": "Dark."}}])
def test_neither_a_token_nor_a_post_follows_a_redirect(stand_in, keys):
    there = stand_in(lambda asked: (200, "", {}))
    here = stand_in(lambda asked: (301, "", {"Location": there.url}))
    assert ("it has moved" in str(fault_of(here.url, **keys)), there.requests) == (True, [])


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((200, LONG, {}), "too long"),
        ((200, gzip.compress(LONG), PACKED), "too long"),
        ((302, LONG, {"Location": "/next"}), "too long"),
        ((302, "", {"Location": "/next"}), "without end"),
        ((200, "[1", {"Content-Length": "99"}), "cut short"),
        ((200, "not packed", PACKED), "garbled"),
    ],
    ids=["long", "long once unpacked", "long redirect", "loop", "cut", "garbled"],
)
def test_a_reply_that_is_not_whole_or_has_no_end_is_a_fault_that_counts(stand_in, answer, words):
    fault = fault_of(stand_in(lambda asked: answer).url)
    assert (words in str(fault), fault.is_free) == (True, False)


def test_silence_and_a_slow_body_are_given_up_on(stand_in, monkeypatch):
    monkeypatch.setattr(http, "_DEADLINE_S", -1)
    assert "too slow" in str(fault_of(stand_in(lambda asked: (200, "[]", {})).url))
    monkeypatch.setattr(http, "_TIMEOUT_S", 0.1)
    fault = fault_of(stand_in(lambda asked: time.sleep(2) or (200, "", {})).url)
    assert (str(fault), fault.is_free) == ("it did not answer in time", False)


def test_a_wrong_scheme_is_named(stand_in):
    url = stand_in(lambda asked: (200, "", {})).url
    assert "TLS" in str(fault_of(url.replace("http:", "https:")))
    assert "must be http://" in str(fault_of(url.removeprefix("http://")))


@pytest.mark.parametrize(("header", "wait_s"), [("120", 120), (None, 7200), ("9" * 30, 86400), ("²", 0)])
def test_retry_after_is_seconds_or_a_date(stand_in, header, wait_s):
    header = header or formatdate(time.time() + wait_s, usegmt=True)
    server = stand_in(lambda asked: (503, "", {"Retry-After": header}))
    assert fault_of(server.url).wait_s == pytest.approx(wait_s, rel=0.01)


def test_the_environments_proxy_is_used(stand_in, monkeypatch):
    service, proxy = (stand_in(lambda asked, name=name: (200, [name], {})) for name in ("service", "proxy"))
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", proxy.url)
    assert request(service.url).json() == ["proxy"]


def test_a_token_pasted_with_curly_quotes_is_named_as_the_cause(stand_in):
    server = stand_in(lambda asked: (200, "", {}))
    with pytest.raises(FeedFault, match="copy the token again"):
        request(server.url, headers={"token": "\u201cs3cret\u201d"})
