"""Patient, polite HTTP: timeouts, backoff, Retry-After, resuming, and files that appear whole or not at all."""

from __future__ import annotations

import filecmp
import time
import zipfile
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, Self, TypeVar

import httpx
import tenacity

from bidcurve import __version__
from bidcurve.errors import BidcurveError
from bidcurve.settings.download import DownloadSettings

_T = TypeVar("_T")

_LONGEST_WAIT_SECONDS = 600


class DownloadError(BidcurveError):
    """A service failed. A file that is not published yet is no such failure."""


class TransientError(DownloadError):
    """A failure worth another try."""

    def __init__(self, message: str, retry_after: str | None = None) -> None:
        super().__init__(message)
        self.retry_after = retry_after


def _seconds(retry_after: str | None) -> float | None:
    if retry_after is None or retry_after.strip().isdecimal():
        return None if retry_after is None else float(retry_after)
    try:
        return max((parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return None


def check_status(code: int, headers: Mapping[str, str]) -> None:
    if code in (408, 425, 429) or code >= 500:
        raise TransientError(f"HTTP {code}", headers.get("Retry-After"))
    if code >= 300:
        raise DownloadError(f"HTTP {code}" + (": access was refused" if code in (401, 403) else ""))


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(1024).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")


class Fetcher:
    def __init__(self, settings: DownloadSettings, max_bytes: int, sleep: Callable[[float], None] = time.sleep) -> None:
        self.settings, self.max_bytes, self.sleep = settings, max_bytes, sleep
        self.client = httpx.Client(timeout=settings.timeout_seconds, headers={"User-Agent": f"bidcurve/{__version__}"})
        self._last_request = -float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()

    def _wait(self, state: tenacity.RetryCallState) -> float:
        error = state.outcome.exception() if state.outcome else None
        asked = _seconds(getattr(error, "retry_after", None))
        if asked is not None and asked > _LONGEST_WAIT_SECONDS:
            raise DownloadError(f"{error}, and the server asks to be left alone for {asked:.0f} s")
        return float(self.settings.backoff_seconds * 2 ** (state.attempt_number - 1)) if asked is None else asked

    def patiently(self, what: str, request: Callable[[], _T]) -> _T:
        """Make a request at a polite rate, again while it fails in a way that may pass. Errors name `what`."""

        def paced() -> _T:
            if (early := self._last_request + self.settings.pause_seconds - time.monotonic()) > 0:
                self.sleep(early)
            try:
                return request()
            except (
                httpx.InvalidURL,
                httpx.UnsupportedProtocol,
                httpx.LocalProtocolError,
                httpx.TooManyRedirects,
            ) as error:
                # The text of these can quote a header, and so a token.
                raise DownloadError(f"{type(error).__name__}: check the URL setting and any token") from None
            except httpx.RequestError as error:
                raise TransientError(f"{type(error).__name__}: {error}") from None
            finally:
                self._last_request = time.monotonic()

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(TransientError),
            stop=tenacity.stop_after_attempt(self.settings.attempts),
            wait=self._wait,
            sleep=self.sleep,
            reraise=True,
        )
        try:
            return retrying(paced)
        except DownloadError as error:
            tries = f" (tried {self.settings.attempts} times)" if isinstance(error, TransientError) else ""
            raise DownloadError(f"downloading {what} failed: {error}{tries}") from None

    def json(self, what: str, url: str, params: Mapping[str, str], headers: Mapping[str, str]) -> Any:
        """A JSON answer. Redirects are not followed, since they would take the headers elsewhere."""

        def request() -> Any:
            response = self.client.get(url, params=params, headers=headers)
            check_status(response.status_code, response.headers)
            try:
                return response.json()
            except ValueError:
                raise TransientError("expected JSON") from None

        return self.patiently(what, request)

    def file(self, url: str, target: Path) -> bool:
        """Store `url` as `target`. False if the server has no such file, which OMIE may say with a web page."""
        target.parent.mkdir(parents=True, exist_ok=True)
        return self.patiently(target.name, lambda: self._transfer(url, target))

    def _transfer(self, url: str, target: Path) -> bool:
        partial, tag = (target.with_name(f".{target.name}.{suffix}") for suffix in ("partial", "validator"))
        # Byte ranges count the bytes as sent, so the server must not compress them.
        headers = {"Accept-Encoding": "identity"}
        if partial.exists() and tag.exists() and tag.read_text():
            headers |= {"Range": f"bytes={partial.stat().st_size}-", "If-Range": tag.read_text()}
        with self.client.stream("GET", url, headers=headers, follow_redirects=True) as response:
            if response.status_code in (404, 410):
                return False
            resumed = response.status_code == 206
            expected = headers.get("Range", "?").replace("=", " ")
            if response.status_code == 416 or (
                resumed and not response.headers.get("Content-Range", "").startswith(expected)
            ):
                tag.unlink(missing_ok=True)
                raise TransientError("the server cannot resume the file")
            check_status(response.status_code, response.headers)
            with partial.open("ab" if resumed else "wb") as out:
                tag.write_text(response.headers.get("ETag") or response.headers.get("Last-Modified") or "")
                for chunk in response.iter_bytes():
                    out.write(chunk)
                    if out.tell() > self.max_bytes:
                        break
        tag.unlink()
        try:
            if partial.stat().st_size > self.max_bytes:
                raise DownloadError("it is larger than the limit sources.max_file_mb")
            if not partial.stat().st_size or _is_web_page(partial):
                return False
            if target.suffix == ".zip" and not zipfile.is_zipfile(partial):
                raise TransientError("the archive arrived damaged")
            if not target.exists() or not filecmp.cmp(partial, target, shallow=False):
                partial.replace(target)
            return True
        finally:
            partial.unlink(missing_ok=True)
