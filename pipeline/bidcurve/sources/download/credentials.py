"""Credentials come from the environment only, and are kept out of every message."""

from __future__ import annotations

import json
import logging
import os
from urllib.parse import quote, quote_plus

#: The variables that each service needs.
VARIABLES = {"ESIOS": ("ESIOS_TOKEN",), "ENTSO-E": ("ENTSOE_TOKEN",), "GME": ("GME_LOGIN", "GME_PASSWORD")}

_session_tokens: set[str] = set()


def lacking(service: str) -> list[str]:
    """The variables that `service` needs and that are not set."""
    return [name for name in VARIABLES.get(service, ()) if not credential(name)]


def credential(name: str) -> str:
    return os.environ.get(name, "").strip()


def keep_secret(token: str) -> None:
    """Treat a token that a service has issued like a credential."""
    _session_tokens.add(token)


def without_secrets(text: str) -> str:
    """`text` with every credential blanked, also as a URL or JSON would spell it."""
    secrets = {credential(name) for names in VARIABLES.values() for name in names} | _session_tokens
    spellings = {form for each in secrets for form in (each, quote(each), quote_plus(each), json.dumps(each)[1:-1])}
    for spelling in sorted(spellings - {""}, key=len, reverse=True):
        text = text.replace(spelling, "***")
    return text


def _blank_secrets(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), ()
    return True


def keep_out_of_logs() -> None:
    """httpx logs each URL, in which ENTSO-E wants its token, and httpcore the headers of each answer."""
    for name in ("httpx", "httpcore.http11", "httpcore.proxy"):
        logging.getLogger(name).addFilter(_blank_secrets)
