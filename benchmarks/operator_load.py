"""How fast an operator takes offers, each on disk before it is acknowledged.

    python benchmarks/operator_load.py
    python benchmarks/operator_load.py --database postgresql://localhost/an_empty_database

It starts `m3 serve` and measures single-offer requests from signed-in clients, then a day of 60,000 offers in one
request, then single offers again once the open round holds 600,000. Clients and operator share the machine.
"""

import argparse
import base64
import http.client
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

import m3
from m3.model import Commodity, Entity, Market, Network, Node, Period
from m3.model.networks import Arc

DAY = 60_000
NAMESPACES = {"op": "urn:example:operator", "ex": "urn:example:players"}
COMMODITIES = [f"op:{zone}-{hour}" for zone in "ab" for hour in range(24)]


def market() -> Market:
    """The size of the Iberian one: two zones, 24 hours and 3,000 units."""
    line = Arc("op:line", predecessor="op:a", successor="op:b")
    return Market(
        operator="op:operator",
        namespaces=NAMESPACES,
        min_price=-500,
        max_price=4000,
        periods=[Period(f"op:H{hour}") for hour in range(24)],
        networks=[Network((Node("op:a"), Node("op:b")), (line,), directed=False)],
        entities=[Entity(f"ex:other-{number}") for number in range(3000)],
        commodities=[Commodity(name, "op:Energy", place=name[:4], period=f"op:H{name[5:]}") for name in COMMODITIES],
    )


class Client:
    def __init__(self, address: str, name: str) -> None:
        self.address, self.name, self.numbers, self.dice = address, name, count(), random.Random(name)
        pair = base64.b64encode(f"{name}:secret".encode()).decode()
        self.headers = {"Content-Type": "text/xml; charset=utf-8", "Authorization": f"Basic {pair}"}
        self.connect()
        self.send(self.message("Registration", f'<m3:MarketEntity id="ex:{name}"/>'))

    def connect(self) -> None:
        self.connection = http.client.HTTPConnection(self.address)

    def offer(self) -> str:
        """Its identifier is random, as a UUID would be: the worst case for an index."""
        dice = self.dice
        return (
            f'<m3:Offer id="ex:o{dice.getrandbits(64):x}" offeredPrice="{dice.uniform(0, 200):.2f}">'
            f'<m3:offeredBy ref="ex:{self.name}"/><m3:volumeRange minValue="0" maxValue="{dice.uniform(1, 99):.1f}"/>'
            f'<m3:ElementaryOffer><m3:offeredCommodity shareFactor="{dice.choice((1, -1))}"'
            f' ref="{dice.choice(COMMODITIES)}"/></m3:ElementaryOffer></m3:Offer>'
        )

    def message(self, request: str, content: str) -> bytes:
        declared = "".join(f' xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
        return (
            '<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>'
            f'<m3:{request}Request xmlns:m3="http://www.openM3.org/m3"{declared}>'
            f'<m3:envelope id="{next(self.numbers)}" sender="ex:{self.name}" recipient="op:operator"/>'
            f"{content}</m3:{request}Request></s:Body></s:Envelope>"
        ).encode()

    def send(self, message: bytes) -> float:
        """Returns the seconds until it was acknowledged."""
        started = time.perf_counter()
        self.connection.request("POST", "/soap", message, self.headers)
        answer = self.connection.getresponse().read()
        if b'status="ok"' not in answer:
            raise SystemExit(answer.decode()[:2000])
        return time.perf_counter() - started

    def offer_until(self, deadline: float) -> list[float]:
        self.connect()
        times = []
        while time.perf_counter() < deadline:
            times.append(self.send(self.message("Offer", self.offer())))
        return times

    def submit_day(self) -> float:
        self.connect()
        return self.send(self.message("Offer", "".join(self.offer() for _ in range(DAY))))


def single_offers(clients: list[Client], seconds: float, stored: int) -> int:
    started = time.perf_counter()
    with ThreadPoolExecutor(len(clients)) as pool:
        times = [
            each for own in pool.map(lambda client: client.offer_until(started + seconds), clients) for each in own
        ]
    rate, percentiles = len(times) / (time.perf_counter() - started), statistics.quantiles(times, n=100)
    print(
        f"{stored:>9,} offers stored: {rate:5.0f} requests a second from {len(clients)} clients,"
        f" median {percentiles[49] * 1000:.0f} ms, 99th percentile {percentiles[98] * 1000:.0f} ms",
        flush=True,
    )
    return stored + len(times)


@contextmanager
def operator(database: str | None) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        m3.write(market(), file := Path(folder, "market.xml"))
        database = database or str(Path(folder, "market.sqlite"))
        command = [sys.executable, "-m", "m3", "serve", str(file), "--port", "0", "--database", database]
        environment = {**os.environ, "M3_OPERATOR_PASSWORD": "secret"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
            try:
                yield urlsplit(process.stdout.readline().split()[-1]).netloc
            finally:
                process.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--database", help="an empty database; by default SQLite in a temporary folder")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=10, help="of each run of single offers")
    parser.add_argument("--stored", type=int, default=600_000, help="offers in the store for the second run")
    options = parser.parse_args()
    with operator(options.database) as address:
        clients = [Client(address, f"client-{number}") for number in range(options.clients)]
        stored, days = single_offers(clients, options.seconds, 0), []
        while stored < options.stored:
            days.append(clients[len(days) % len(clients)].submit_day())
            stored += DAY
        if days:
            print(f"a day of {DAY:,} offers in one request: {days[0]:.1f} s at first, {max(days):.1f} s at worst")
            single_offers(clients, options.seconds, stored)


if __name__ == "__main__":
    main()
