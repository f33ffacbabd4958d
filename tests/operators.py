"""Real operators on free loopback ports, and a bare SOAP client to talk to them.

A folder's conftest.py imports the fixtures `database`, `serve` and `spawn` from here.
`serve(market, **options)` runs an operator in this process on SQLite. With `database=database`, the test runs on SQLite
and on the PostgreSQL server in M3_TEST_POSTGRES. `spawn(*arguments)` runs `m3 serve` as a process.
"""

import atexit
import base64
import http.client
import itertools
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import ExitStack, closing, contextmanager
from dataclasses import fields
from functools import cache
from urllib.parse import urlsplit

import pytest
import sqlalchemy as sa
from lxml import etree

import m3
from m3.formats.xml.fragments import declarations, sections_xml, to_xml
from m3.model import Market
from m3.model.names import M3_NAMESPACE
from m3.operator.rounds.worker import Worker
from m3.operator.server import Deployment, Server
from m3.operator.settings import Settings, Stage
from m3.resources import XSD
from tests.paths import SAMPLES

PASSWORD = "the operator's password"
POSTGRES = os.environ.get("M3_TEST_POSTGRES")
SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
_IDS = itertools.count(1)


def two_zones(*, empty=False):
    """The paper's market; `empty` leaves out its participants and offers."""
    market = m3.read(SAMPLES / "two-zones.xml")
    return market.replace(entities=(), offers=()) if empty else market


@cache
def _schema():
    return etree.XMLSchema(file=str(XSD / "messages.xsd"))


class Answer:
    """An HTTP response. A SOAP response in it is held against the schema."""

    def __init__(self, status, headers, body):
        self.status, self.headers, self.body = status, headers, body
        self.element = self.fault = None
        if b"Envelope" in body[:200]:
            self.element = etree.fromstring(body).find(f"{{{SOAP}}}Body")[0]
            if self.element.tag == f"{{{SOAP}}}Fault":
                self.fault = self.element.findtext("faultcode").partition(":")[2], self.element.findtext("faultstring")
            else:
                _schema().assertValid(self.element)

    def all(self, tag):
        """The attributes of each element of this name, and its `text`."""
        return [{**each.attrib, "text": each.text} for each in self.element.iter(f"{{{M3_NAMESPACE}}}{tag}")]

    @property
    def ok(self):
        return self.status == 200 and self.all("envelope")[0]["status"] == "ok"

    @property
    def errors(self):
        assert self.fault is None, self.fault
        return [(each["code"], each.get("ref")) for each in self.all("error")]

    @property
    def round(self):
        return self.all("Round")[0]

    @property
    def prices(self):
        return {each["commodity"]: float(each["sellPrice"]) for each in self.all("Price") if "sellPrice" in each}

    @property
    def statuses(self):
        return {each["offer"]: each["status"] for each in self.all("OfferStatus")}

    def __repr__(self):
        return f"<{self.status} {self.body[:2000].decode(errors='replace')}>"


def refs(tag, *names):
    return "".join(f'<m3:{tag} ref="{name}"/>' for name in names)


def field(tag, value):
    return f"<m3:{tag}>{value}</m3:{tag}>"


def request_xml(request, *content, namespaces=(), **envelope):
    """`content` is XML text, or model objects. Prefixes that are not in `namespaces` stay undeclared."""
    texts = (e if isinstance(e, str) else sections_xml(e) if isinstance(e, Market) else to_xml(e) for e in content)
    attributes = "".join(f' {name}="{value}"' for name, value in {"id": next(_IDS), **envelope}.items())
    declared = declarations({"m3": M3_NAMESPACE, **dict(namespaces)})
    return f"<m3:{request}Request{declared}><m3:envelope{attributes}/>{''.join(texts)}</m3:{request}Request>"


def in_soap(request, header=""):
    header = header and f"<s:Header>{header}</s:Header>"
    return f'<s:Envelope xmlns:s="{SOAP}">{header}<s:Body>{request}</s:Body></s:Envelope>'.encode()


class Party:
    """One account's side of the talk; anonymous if it has no name."""

    def __init__(self, url, name=None, password="secret", **namespaces):
        self.url, self.name, self.password, self.namespaces = url, name, password, namespaces

    def http(self, method, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if self.name:
            headers["Authorization"] = "Basic " + base64.b64encode(f"{self.name}:{self.password}".encode()).decode()
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=120)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read())

    def post(self, body, **headers):
        return self.http("POST", "/soap", body, **{"Content_Type": "text/xml; charset=utf-8", **headers})

    def send(self, request, *content, **envelope):
        """`send("Offer", offer)` sends an OfferRequest."""
        return self.post(in_soap(request_xml(request, *content, namespaces=self.namespaces, **envelope)))

    def do(self, request, *content, **envelope):
        """The same, and it must be ok."""
        answer = self.send(request, *content, **envelope)
        assert answer.ok, answer
        return answer


class Running:
    """An operator at `url`. `server` is there if it runs in this process, and `process` if not."""

    def __init__(self, url, database, server=None, process=None):
        self.url, self.database, self.server, self.process = url, database, server, process
        self.operator, self.anonymous = Party(url, "operator", PASSWORD), Party(url)

    def party(self, name, password="secret", **namespaces):
        return Party(self.url, name, password, **namespaces)

    def join(self, name, *entities, **namespaces):
        """Registers these entities, or identifiers, for the account of this name."""
        party = self.party(name, **namespaces)
        party.do("Registration", *(f'<m3:MarketEntity id="{e}"/>' if isinstance(e, str) else e for e in entities))
        return party

    def sql(self, query):
        url = self.database.replace("postgresql:", "postgresql+psycopg:")
        with sa.create_engine(url if "://" in url else f"sqlite:///{url}", poolclass=sa.NullPool).begin() as connection:
            found = connection.execute(sa.text(query))
            return [tuple(row) for row in found] if found.returns_rows else None

    def stop(self):
        if self.server:
            self.server.close()
        else:
            self.process.kill()
            self.process.communicate()


@contextmanager
def running(market, database, *, rule="marginal", trigger="manual", **options):
    """`options` are the fields of `Settings` and of `Deployment`."""
    own = {each.name: options.pop(each.name) for each in fields(Settings) if each.name in options}
    settings = Settings(**{"stages": (Stage(rule=rule, trigger=trigger),), **own})
    with Server(market, str(database), settings, Deployment(**{"port": 0, "password": PASSWORD, **options})) as server:
        yield Running(server.local_url, str(database), server)


class _SharedWorker:
    """One clearing process for all operators of `serve`, since starting one takes longer than most tests."""

    lock, worker = threading.Lock(), Worker()

    def clear(self, *arguments, **options):
        with self.lock:
            return self.worker.clear(*arguments, **options)

    def stop(self):
        pass

    close = stop


atexit.register(_SharedWorker.worker.close)


@pytest.fixture
def serve(tmp_path, monkeypatch):
    monkeypatch.setattr("m3.operator.rounds.clearer.Worker", _SharedWorker)
    monkeypatch.setattr("m3.operator.accounts._COST", (2**4, 8, 1))  # `spawn` and `running` hash at the real cost
    with ExitStack() as stack:
        yield lambda market, database=None, **options: stack.enter_context(
            running(market, database or tmp_path / f"operator-{next(_IDS)}.sqlite", **options)
        )


def spawned(*arguments, database, log=None, **environment):
    command = [sys.executable, "-m", "m3", "serve", "--port", "0", "--database", database, *map(str, arguments)]
    environment = {**os.environ, "M3_OPERATOR_PASSWORD": PASSWORD, **environment}
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, env=environment, text=True)
    line = process.stdout.readline()
    assert "wsdl" in line, f"m3 serve ended with status {process.wait()}"
    return Running(line.split()[-1].removesuffix("/soap?wsdl"), database, process=process)


@pytest.fixture
def spawn(tmp_path):
    with ExitStack() as stack:

        def start(*arguments, database=None, **options):
            started = spawned(*arguments, database=database or str(tmp_path / "operator.sqlite"), **options)
            stack.callback(lambda: started.process.returncode is None and started.stop())
            return started

        yield start


@contextmanager
def postgres_database():
    """The URL of a new, empty database on the server in M3_TEST_POSTGRES."""
    if not POSTGRES:
        pytest.skip("M3_TEST_POSTGRES does not name a PostgreSQL server")
    import psycopg

    name = f"m3_test_{uuid.uuid4().hex}"
    with psycopg.connect(POSTGRES, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    try:
        yield sa.make_url(POSTGRES).set(database=name).render_as_string(hide_password=False)
    finally:
        with psycopg.connect(POSTGRES, autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """List it before `serve` among a test's arguments, so that it outlives the operator."""
    if request.param == "sqlite":
        yield str(tmp_path / "operator.sqlite")
    else:
        with postgres_database() as url:
            yield url


def eventually(condition, seconds=60):
    """Waits for something that happens in the background, and returns it."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.05)
    return outcome
