"""Requests to Open-Meteo. The API key is part of the URL, so errors and logs that may quote one are redacted here."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from urllib.parse import quote_plus, urlsplit

import numpy as np
import pandas as pd
import requests

from energynexus.errors import InputError
from energynexus.version import __version__
from energynexus.workflows.weather.columns import Place

KEY_VARIABLE, URL_VARIABLE = "OPEN_METEO_API_KEY", "OPEN_METEO_BASE_URL"
TIME_OUTS = (10, 60)  # Seconds to connect, and to wait for the next bytes.
# Seconds before each retry. Those after HTTP 429 add up to more than the free service's one-minute rate window.
PAUSES_IF_BUSY, PAUSES_IF_FAILING, PAUSES_IF_NO_ANSWER = (2, 5, 20, 40), (1, 2, 4, 8), (1, 4)
LONGEST_PAUSE = 120
_DOMAIN = "open-meteo.com"
_LONG_QUOTA = re.compile("hourly|daily", re.IGNORECASE)
_LOGGERS_OF_ADDRESSES = ("urllib3.connectionpool", "urllib3.connection")


@dataclass(frozen=True)
class Api:
    subdomain: str
    path: str
    model: str | None = None


# Left to choose, the service gives live rows from its finest local model, whose runs are too short for most leads, and
# past ones from a coarser model. ECMWF's IFS covers the globe, every variable and every lead.
WEATHER_MODEL = "ecmwf_ifs025"
PREVIOUS_RUNS = Api("previous-runs-api", "/v1/forecast", WEATHER_MODEL)
FORECAST = Api("api", "/v1/forecast", WEATHER_MODEL)
ARCHIVE = Api("archive-api", "/v1/archive")


@dataclass(frozen=True)
class Service:
    """Without `base_url`, Open-Meteo's own hosts: the paid ones with a key, else the free ones."""

    session: requests.Session
    base_url: str | None = field(repr=False)
    key: str | None = field(repr=False)
    progress: Callable[[str], None]

    def address(self, api: Api) -> str:
        return (self.base_url or f"https://{'customer-' if self.key else ''}{api.subdomain}.{_DOMAIN}") + api.path

    def hourly(self, api: Api, place: Place, variables: Sequence[str], first: date, last: date) -> pd.DataFrame:
        """The variables of whole UTC days, on the service's own stamps, with NaN for its nulls."""
        host = urlsplit(self.address(api)).netloc.rpartition("@")[2]
        self.progress(f"{first} to {last} at {place} from {host}")
        query = {
            "latitude": str(place.latitude),
            "longitude": str(place.longitude),
            "hourly": ",".join(variables),
            "models": api.model,
            "start_date": first.isoformat(),
            "end_date": last.isoformat(),
            "timezone": "UTC",
            "wind_speed_unit": "ms",
            "apikey": self.key,
        }
        if (table := _hours(self._get(self.address(api), query, host), variables)) is None:
            raise InputError(f"{host} did not answer with hourly weather in UTC, as Open-Meteo does. Check --base-url.")
        return table

    def _get(self, address: str, query: dict[str, str | None], host: str) -> requests.Response:
        tries = 0
        while True:
            pauses: Sequence[float]
            try:
                # A redirect could hand the key to another host.
                response = self.session.get(address, params=query, timeout=TIME_OUTS, allow_redirects=False)
            except (OSError, ValueError) as error:
                trouble, pauses = f"gave no whole answer ({type(error).__name__})", PAUSES_IF_NO_ANSWER
                fix = "Check the connection, any proxy and --base-url."
            else:
                if response.status_code == 200:
                    return response
                reason = self.without_key(_reason(response))[:300].rstrip(".")
                trouble = f'answered {response.status_code}: "{reason}"'
                pauses, fix = _retry_plan(response, reason)
            if tries >= len(pauses):
                raise InputError(f"{host} {trouble}{f' at the last of {tries + 1} tries' if tries else ''}. {fix}")
            self.progress(f"{host} {trouble}. Trying again in {pauses[tries]:g} s.")
            time.sleep(pauses[tries])
            tries += 1

    def without_key(self, text: str) -> str:
        return text.replace(quote_plus(self.key), "***").replace(self.key, "***") if self.key else text


@contextmanager
def open_service(base_url: str | None, api_key: str | None, progress: Callable[[str], None]) -> Iterator[Service]:
    """What is not given is taken from the environment."""
    base_url = (os.environ.get(URL_VARIABLE) or None) if base_url is None else base_url
    key = (os.environ.get(KEY_VARIABLE, "") if api_key is None else api_key).strip()

    def hide_key(record: logging.LogRecord) -> bool:
        record.msg, record.args = service.without_key(record.getMessage()), None
        return True

    with requests.Session() as session:
        session.headers["User-Agent"] = f"energynexus/{__version__}"
        service = Service(session, None if base_url is None else _own_server(base_url), key or None, progress)
        for name in _LOGGERS_OF_ADDRESSES:
            logging.getLogger(name).addFilter(hide_key)
        try:
            yield service
        finally:
            for name in _LOGGERS_OF_ADDRESSES:
                logging.getLogger(name).removeFilter(hide_key)


def _own_server(base_url: str) -> str | None:
    """None for an address of Open-Meteo itself, where no one host serves every API."""
    found = re.fullmatch(r"(https?://(?:[^/@]*@)?([\w.-]+|\[[\da-f:]+\])(?::\d+)?(?:/[^?#\s]*)?)", base_url.strip())
    if not found:
        raise InputError(
            f"--base-url (or {URL_VARIABLE}) takes an address such as http://localhost:8080, with no query. "
            "A key goes in --api-key."
        )
    return None if f".{found[2]}".endswith(f".{_DOMAIN}") else re.sub(r"(/v1(/forecast|/archive)?)?/*$", "", found[1])


def _reason(response: requests.Response) -> str:
    try:
        return str(response.json()["reason"])
    except (ValueError, KeyError, TypeError):
        return str(response.reason)


def _retry_plan(response: requests.Response, reason: str) -> tuple[Sequence[float], str]:
    """The pauses before further tries, and the advice once they are used up."""
    if response.status_code != 429 and response.status_code < 500:
        return (), "Check --at, --api-key and --base-url."
    asked = response.headers.get("Retry-After", "")
    least = int(asked) if asked.isdecimal() else 0
    busy = response.status_code == 429
    no_retry = least > LONGEST_PAUSE or (busy and _LONG_QUOTA.search(reason))
    pauses = () if no_retry else [max(pause, least) for pause in (PAUSES_IF_BUSY if busy else PAUSES_IF_FAILING)]
    return pauses, "Try again later, or with fewer places or a paid --api-key." if busy else "Try again later."


def _hours(response: requests.Response, variables: Sequence[str]) -> pd.DataFrame | None:
    try:
        answer = response.json()
        stamps = pd.to_datetime(answer["hourly"]["time"], format="ISO8601", utc=True)
        table = pd.DataFrame({name: np.array(answer["hourly"][name], dtype=float) for name in variables}, stamps)
    except (ValueError, KeyError, TypeError):
        return None
    return table.where(np.isfinite(table)) if stamps.is_unique and not answer.get("utc_offset_seconds") else None
