"""A loopback stand-in for Open-Meteo that keeps its documented limits, and a guard against any other address."""

import json
import os
import re
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pytest

from energynexus.workflows.weather import run, service

NOW = pd.Timestamp("2024-04-10 09:20", tz="UTC")
KNOWN = re.compile(
    r"(temperature_2m|relative_humidity_2m|cloud_cover|wind_(?:speed|direction)_100?m|"
    r"(?:shortwave|direct|diffuse)_radiation)(?:_previous_day([1-7]))?"
)


def truth(variable, stamps, latitude=52.5):
    """Weather that no calendar foretells, to one decimal as the service gives it."""
    hours = np.asarray((stamps - pd.Timestamp("2020-01-01", tz="UTC")) / pd.Timedelta(hours=1))
    if "direction" in variable:
        return np.where(hours % 2, 350.0, 10.0)
    waves = 5 * np.sin(hours / 7.3 + len(variable)) + 4 * np.sin(hours**2 / 9e5) + 3 * np.sin(hours / 41)
    return np.round(20 + latitude / 10 + waves, 1)


class OpenMeteo(ThreadingHTTPServer):
    """Previous runs are the truth plus a tenth for each day of lead, and the latest run is the truth plus `revision`.

    `script` holds answers for the next requests: None for the usual one, "stall", or (status, body, headers).
    `nulls(api, stamps)` marks hours without values.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.now, self.revision = f"http://127.0.0.1:{self.server_port}", NOW, 0.0
        self.asked, self.script, self.pauses, self.closing = [], [], [], threading.Event()
        self.nulls = lambda api, stamps: np.zeros(len(stamps), bool)

    def answer(self, address):
        path, query = urlsplit(address).path, dict(parse_qsl(urlsplit(address).query))
        api = "archive" if path == "/v1/archive" else "previous" if "_previous_day" in query["hourly"] else "forecast"
        self.asked.append(query | {"api": api})
        if self.script and (scripted := self.script.pop(0)):
            return scripted
        if path not in ("/v1/archive", "/v1/forecast"):
            return 404, {"error": True, "reason": "Not Found"}, {}
        if api == "archive" and "models" in query:
            return 400, {"error": True, "reason": "The reanalysis has no such model"}, {}
        first, last = (pd.Timestamp(query[name], tz="UTC") for name in ("start_date", "end_date"))
        today, day = self.now.floor("D"), pd.Timedelta(days=1)
        earliest = {"archive": "1940", "previous": "2016", "forecast": str((today - 93 * day).date())}[api]
        if not pd.Timestamp(earliest, tz="UTC") <= first <= last <= today + (0 if api == "archive" else 15) * day:
            return 400, {"error": True, "reason": "Parameter 'start_date' is out of allowed range"}, {}
        stamps = pd.date_range(first, last + day, freq="h", inclusive="left")
        absent = self.nulls(api, stamps) | ((stamps.year < 2024) & (api == "previous"))
        hourly = {"time": list(stamps.strftime("%Y-%m-%dT%H:%M"))}
        for name in query["hourly"].split(","):
            if not (found := KNOWN.fullmatch(name)):
                return 400, {"error": True, "reason": f"Cannot initialize a variable from {name}"}, {}
            values = truth(found[1], stamps, float(query["latitude"]))
            values += self.revision if api == "forecast" else int(found[2] or 0) / 10
            values += api == "forecast" and query.get("models") != "ecmwf_ifs025"  # A finer local model.
            values *= 3.6 if "speed" in name and query.get("wind_speed_unit") != "ms" else 1
            hourly[name] = np.where(absent, None, values.round(1)).tolist()
        return 200, {"utc_offset_seconds": 0 if query["timezone"] == "UTC" else 3600, "hourly": hourly}, {}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        if (answer := self.server.answer(self.path)) == "stall":
            self.server.closing.wait()
            return
        status, body, headers = answer
        content = (body if isinstance(body, str) else json.dumps(body)).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(content)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """The stand-in, as the only address that this process can look up or connect to. Pauses are noted, not taken."""
    with OpenMeteo() as stand_in:
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv(service.URL_VARIABLE, stand_in.url)
        monkeypatch.delenv(service.KEY_VARIABLE, raising=False)

        def only_here(call, address_of):
            def guarded(*arguments, **keywords):
                if tuple(address_of(arguments)) != stand_in.server_address:
                    pytest.fail(f"A test tried to reach {address_of(arguments)}.")
                return call(*arguments, **keywords)

            return guarded

        monkeypatch.setattr(socket, "getaddrinfo", only_here(socket.getaddrinfo, lambda given: given[:2]))
        monkeypatch.setattr(socket.socket, "connect", only_here(socket.socket.connect, lambda given: given[1]))
        monkeypatch.setattr(run, "_now", lambda: stand_in.now)
        monkeypatch.setattr(service, "time", SimpleNamespace(sleep=stand_in.pauses.append))
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=stand_in.serve_forever, args=(0.01,), daemon=True).start()
        yield stand_in
        stand_in.closing.set()
        stand_in.shutdown()


def write_load(start="2024-03-01", end="2024-04-10 08:00", step="h", zone="UTC", path="load.csv"):
    """Demand that follows the temperature."""
    stamps = pd.date_range(start, end, freq=step, tz=zone, name="time")
    demand = 900 - 20 * truth("temperature_2m", stamps if zone else stamps.tz_localize("UTC"))
    table = pd.DataFrame({"demand_mw": demand + np.random.default_rng(0).normal(size=len(stamps))}, stamps).round(2)
    table.to_csv(path)
    return table
