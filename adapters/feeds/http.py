"""One careful HTTP request. An address may hold a key, so no fault ever quotes it."""

import json as jsonlib
import logging
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from model.series import DAY_S

_TIMEOUT_S, _DEADLINE_S = 10, 30
_MOST_BYTES = 5_000_000
_TO_MEND = {  # asking again will not help
    **dict.fromkeys((301, 302, 303, 307, 308), "it has moved; give its new address"),
    **dict.fromkeys((400, 413, 422), "it did not accept the request; check its settings"),
    **dict.fromkeys((401, 403), "it refused the token"),
    404: "it has nothing at that address; check its settings",
    410: "this version of it is gone; check its address",
}
_MEANINGS = _TO_MEND | {429: "its quota is spent, or it is busy"}


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        return jsonlib.loads(self.body)


class FeedFault(Exception):
    """`wait_s` is what the service asked for. A call that `is_free` took nothing from the quota."""

    def __init__(self, message: str, reply: Reply | None = None, is_free: bool = False) -> None:
        super().__init__(message)
        self.reply, self.is_free = reply, is_free
        self.wait_s = retry_after_s(reply.headers.get("Retry-After")) if reply else 0.0
        self.needs_mending = reply is not None and reply.status in _TO_MEND


def retry_after_s(header: str | None) -> float:
    """It gives seconds or a date. None is heeded for longer than a day."""
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry(retry_after_max=int(DAY_S)).parse_retry_after(header or "0")
    except InvalidHeader:
        return 0.0


def request(
    url: str, params: dict[str, Any] | None = None, headers: dict[str, str] | None = None, json: Any = None
) -> Reply:
    """A GET, or a POST where there is `json`.

    Neither a POST nor our own headers follow a redirect: requests would drop the one, and hand the
    other to any host.
    """
    import requests

    logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # its warnings quote the address
    began_s, replies = time.monotonic(), list[Reply]()

    def read(response: Any, **_: Any) -> None:
        """As a hook it also bounds the bodies of redirects, which requests would read whole."""
        body = b""
        with response:
            while chunk := response.raw.read1(65_536, decode_content=True):
                body += chunk
                if len(body) > _MOST_BYTES or time.monotonic() - began_s > _DEADLINE_S:
                    raise FeedFault("its reply is too long or too slow")
        replies.append(Reply(response.status_code, response.headers, body))

    try:
        requests.request(
            "GET" if json is None else "POST",
            url,
            params=params,
            headers={"User-Agent": "ridethrough", **(headers or {})},
            json=json,
            timeout=_TIMEOUT_S,
            allow_redirects=headers is None and json is None,
            stream=True,
            hooks={"response": read},
        )
    except FeedFault:
        raise
    except Exception as error:  # reading the body raises urllib3's own errors
        raise FeedFault(failure_words(error), is_free=not replies and _is_unsent(error)) from None
    reply = replies[-1]
    if reply.status >= 300:
        raise FeedFault(f"{_MEANINGS.get(reply.status, 'it failed')} (status {reply.status})", reply)
    return reply


def failure_words(error: BaseException) -> str:
    """Why there was no whole reply, from an error of requests or urllib3."""
    import ssl

    from requests.exceptions import InvalidSchema, InvalidURL, MissingSchema, TooManyRedirects
    from urllib3 import exceptions

    meanings: list[tuple[Any, str]] = [
        ((InvalidSchema, InvalidURL, MissingSchema), "its address must be http:// or https:// and a host"),
        (TooManyRedirects, "it redirects without end"),
        (UnicodeEncodeError, "its token has a character that HTTP cannot carry; copy the token again"),
        (exceptions.ProxyError, "the proxy that the environment names cannot be reached"),
        (ssl.SSLCertVerificationError, "its certificate is not trusted; check it, and this machine's clock"),
        (ssl.SSLError, "the TLS handshake failed"),
        (exceptions.NameResolutionError, "its host name cannot be looked up"),
        (exceptions.ConnectTimeoutError, "it cannot be reached"),  # which includes a refused connection
        (exceptions.TimeoutError, "it did not answer in time"),
        ((exceptions.ProtocolError, exceptions.DecodeError), "its reply was cut short or garbled"),
    ]
    return next(
        (words for kinds, words in meanings if _stems_from(error, kinds)),
        f"it cannot be reached ({type(error).__name__})",
    )


def _is_unsent(error: BaseException) -> bool:
    from ssl import SSLCertVerificationError

    from urllib3.exceptions import ConnectTimeoutError

    return _stems_from(error, (ConnectTimeoutError, SSLCertVerificationError))


def _stems_from(error: BaseException | None, kinds: Any) -> bool:
    return error is not None and (
        isinstance(error, kinds) or _stems_from(error.__cause__ or error.__context__, kinds)
    )
