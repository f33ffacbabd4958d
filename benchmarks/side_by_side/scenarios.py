"""The scenarios. Each prints its tables under its docstring, whose first line is its title."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import mean

from bench import Bench, Contender, medians, money, seconds, table, yes
from books import Book, steps_alone
from probe import Figures

import m3
from m3.formats.importers.omie.reports import read_prices

NEW_LAYOUT = ("2025-03-20", "2025-03-24", "2025-04-03", "2025-06-21")
OLD_LAYOUT = ("2025-03-11", "2025-03-12", "2025-03-13", "2025-03-14")
HALF_A_CENT = 0.005 + 1e-9

Rows = Iterator[Sequence[object]]


def _race(bench: Bench, book: Book, peers: Mapping[str, Contender]) -> list[Sequence[object]]:
    floor = bench.floors(book=book.columns)
    measured = bench.interleaved({"m3": bench.m3(book.pickle), **peers, "NumPy sort of the prices": floor})
    return [
        (name, seconds(it["clear"]), f"{it['clear'] / measured['m3']['clear']:.3g}", _mb(it), money(it.get("welfare")))
        for name, it in measured.items()
    ]


_RACE = ("Clearing", "Seconds", "Times m3's", "Peak MB", "Welfare")


def _mb(figures: Figures) -> str:
    return f"{figures['peak']:,.0f}"


def _files(bench: Bench, book: Book) -> None:
    contenders = {"m3": bench.m3(book.xml, write=True), "lxml": bench.floors(market=book.xml)}
    ours, bare = bench.interleaved(contenders).values()
    row = ["m3", *map(seconds, (ours["read"], bare["read"], ours["read"] / bare["read"], ours["write"])), _mb(ours)]
    table(("Files", "Read, s", "Bare lxml parse, s", "Times lxml's", "Write the result, s", "Peak MB"), [row])


def steps(bench: Bench) -> None:
    """60,000 free steps in 24 periods"""
    book = bench.save(bench.market(60_000))
    table(_RACE, _race(bench, book, {peer: bench.best(peer, book) for peer in ("ASSUME pay-as-clear", "PyPSA")}))
    _files(bench, book)


def zones(bench: Bench) -> None:
    """60,000 free steps in 24 periods and four linked zones"""
    book = bench.save(bench.market(60_000, zones=4))
    peers = {peer: bench.best(peer, book, zones=True) for peer in ("PyPSA", "ASSUME complex")}
    table(_RACE, _race(bench, book, peers))
    _files(bench, book)


def _block_book(bench: Bench, seed: int) -> Book:
    return bench.save(bench.market(20_000, 200, zones=4, seed=seed), xml=False)


def _gap(figures: Figures) -> str:
    welfare, bound = figures.get("welfare"), figures.get("bound")
    return "-" if welfare is None or bound is None else f"{(bound - welfare) / abs(welfare):.1e}"


def blocks(bench: Bench) -> None:
    """20,000 steps and 200 all-or-none blocks in four zones, in a third of ASSUME's time

    In each round ASSUME's complex clearing runs first, and m3 clears under `uniform` with a third of that time as its
    limit. The last three columns hold for every round. PyPSA has no rule against losing blocks, and takes no part.
    """
    peer = bench.best("ASSUME complex", _block_book(bench, 0), zones=True, blocks=True)

    def one_round(book: Book) -> tuple[Figures, Figures]:
        theirs = bench.measure(peer)
        limit = theirs["clear"] / 3
        ours = bench.measure(bench.m3(book.pickle, rule="uniform", time_limit=limit, verify=True))
        found = "welfare" in ours
        checks = {
            "in time": found and ours["clear"] <= limit,
            "as good": found and ours["welfare"] >= theirs["welfare"] - HALF_A_CENT,
        }
        return theirs, ours | checks

    def rows() -> Rows:
        for seed in range(bench.seeds):
            book = _block_book(bench, seed)
            theirs, ours = map(medians, zip(*(one_round(book) for _ in range(bench.runs)), strict=True))
            both = [(seconds(each.get("clear")), _mb(each), money(each.get("welfare"))) for each in (theirs, ours)]
            checks = (yes(ours.get(name)) for name in ("in time", "verified", "as good"))
            yield seed, *both[0], *both[1], ours["status"], _gap(ours), *checks

    figures = ("ASSUME, s", "MB", "Welfare", "m3, s", "MB", "Welfare", "Status", "Gap")
    table(("Seed", *figures, "In time", "Verified", "At least ASSUME's welfare"), rows())


_OUTCOME = ("Seconds", "Status", "Welfare", "Gap", "Verified")


def _outcome(it: Figures) -> Sequence[object]:
    return seconds(it.get("clear")), it["status"], money(it.get("welfare")), _gap(it), yes(it.get("verified"))


def proof(bench: Bench) -> None:
    """The books with 200 blocks under `uniform`, to a proven optimum or the time limit

    One run each.
    """

    def rows() -> Rows:
        for seed in range(bench.seeds):
            contender = bench.m3(_block_book(bench, seed).pickle, rule="uniform", time_limit=bench.limit, verify=True)
            yield seed, *_outcome(bench.measure(contender))

    table(("Seed", *_OUTCOME), rows())


def _day(bench: Bench, date: str, **task: object) -> Contender:
    imported = ("omie", str(bench.data / "omie"), {"date": date})
    return bench.m3(str(bench.scratch / "day.xml"), imported=imported, **task)


def days(bench: Bench) -> None:
    """Real Iberian days under `marginal`

    The first table is the whole day, in one process: the import from OMIE's files to XML, reading that, and clearing.

    The second is what a plain auction can express of it, and all three get the same. Every step is a free offer, also
    one whose unit has a fixed cost or a minimum volume. Blocks are left out. Spain and Portugal are one zone. The
    exchange with France is one more step in each hour, priced 1 beyond all others.
    """

    def whole() -> Rows:
        for date in NEW_LAYOUT:
            contenders = {"m3": _day(bench, date), "lxml": bench.floors(market=str(bench.scratch / "day.xml"))}
            ours, bare = bench.interleaved(contenders).values()
            times = [ours[step] for step in ("import", "read", "clear")]
            parse = seconds(bare["read"]), seconds(ours["read"] / bare["read"])
            yield date, *map(seconds, (*times, sum(times))), _mb(ours), ours["status"], money(ours["welfare"]), *parse

    times = ("Import, s", "Read, s", "Clear, s", "Together, s")
    table(("Day", *times, "Peak MB", "Status", "Welfare", "Bare lxml parse, s", "Read, times lxml's"), whole())
    peers: dict[str, Contender] = {}
    rows = []
    for date in NEW_LAYOUT:
        book = bench.save(steps_alone(m3.import_market("omie", bench.data / "omie", date=date)), xml=False)
        peers = peers or {peer: bench.best(peer, book) for peer in ("ASSUME pay-as-clear", "PyPSA")}
        rows += [(f"{date}, {name}", *rest) for name, *rest in _race(bench, book, peers)]
    table(_RACE, rows)


def continent(bench: Bench) -> None:
    """1,000,000 steps and 2,000 blocks in 40 zones and 96 periods

    Read, cleared under `marginal` to a gap of 1e-5 or the time limit, and verified, in one process. One run.
    """
    book = bench.save(bench.market(1_000_000, 2000, zones=40, periods=96))
    it = bench.measure(bench.m3(book.xml, gap=1e-5, time_limit=bench.limit, verify=True, write=True))
    times = [it.get(step) for step in ("read", "clear", "verify")]
    together = None if None in times else sum(times)
    row = ("m3", *map(seconds, (*times, together)), _mb(it), *_outcome(it)[1:], seconds(it.get("write")))
    header = ("Read, s", "Clear, s", "Verify, s", "Together, s", "Peak MB", *_OUTCOME[1:], "Write the result, s")
    table(("", *header), [row])


def growth(bench: Bench) -> None:
    """From 100,000 to 1,000,000 free steps

    Read and cleared in one process. The last column leaves out what the process held after its warm-up.
    """

    def rows() -> Rows:
        for name, shape in (("1 zone, 24 periods", {}), ("40 zones, 96 periods", {"zones": 40, "periods": 96})):
            files = {count: str(bench.scratch / f"{count}.xml") for count in (100_000, 1_000_000)}
            for count, path in files.items():
                m3.write(bench.market(count, **shape), path)
            measured = bench.interleaved({f"{count:,}": bench.m3(path) for count, path in files.items()})
            lines = {
                count: (it["read"], it["clear"], it["read"] + it["clear"], it["peak"], it["peak"] - it["idle"])
                for count, it in measured.items()
            }
            lines["growth, times"] = tuple(
                large / max(small, 1e-9) for small, large in zip(*lines.values(), strict=True)
            )
            yield from ((f"{name}: {count}", *map(seconds, line)) for count, line in lines.items())

    table(("Steps", "Read, s", "Clear, s", "Together, s", "Peak MB", "Of it for the market"), rows())


def orders(bench: Bench) -> None:
    """The instances of Madani and Van Vyve under `uniform`"""

    def rows() -> Rows:
        for folder in sorted((bench.data / "mp-orders").glob("daminst-*")):
            task = {"rule": "uniform", "time_limit": bench.limit, "verify": True}
            contender = bench.m3(str(bench.scratch / "day.xml"), imported=("mp-orders", str(folder), {}), **task)
            yield folder.name, *_outcome(bench.interleaved({"m3": contender})["m3"])

    table(("Instance", *_OUTCOME), rows())


def _against_published(bench: Bench, dates: Sequence[str], runs: int) -> None:
    def rows() -> Rows:
        for date in dates:
            contender = _day(bench, date, rule="uniform", time_limit=bench.limit, ranges=True, verify=True)
            it = bench.interleaved({"m3": contender}, runs)["m3"]
            yield date, *_outcome(it), *(_price_errors(bench, date, it["prices"]) if "prices" in it else "---")

    table(("Day", *_OUTCOME, "Hours with the published prices in range", "Not in range", "Mean error, €/MWh"), rows())


def _price_errors(bench: Bench, date: str, prices: Figures) -> Sequence[object]:
    published = read_prices(bench.data / "omie" / f"marginalpdbc_{date.replace('-', '')}.1")
    errors, missed = [], set()
    for zone, figures in published.zones.items():
        for hour, figure in enumerate(figures, 1):
            price, (low, high) = prices[f"omie:{zone}-{published.day.label(hour)}"]
            errors.append(abs(price - figure))
            if (low is not None and figure < low - HALF_A_CENT) or (high is not None and figure > high + HALF_A_CENT):
                missed.add(hour)
    hours = len(published.day.numbers)
    return f"{hours - len(missed)} of {hours}", " ".join(map(str, sorted(missed))) or "-", f"{mean(errors):.2f}"


def uniform_days(bench: Bench) -> None:
    """Real Iberian days of the new layout under `uniform`, against the published prices

    The time includes finding the ranges. An hour counts if both zones' published prices are in range, to the cent.
    """
    _against_published(bench, NEW_LAYOUT, bench.runs)


def old_days(bench: Bench) -> None:
    """Real Iberian days of the old layout, with minimum income and ramps, under `uniform` and the time limit

    One run each. The mean error is over all hours and both zones.
    """
    _against_published(bench, OLD_LAYOUT, 1)


WITH_DATA = (days, orders, uniform_days, old_days)
ALL = (steps, zones, blocks, proof, continent, growth, *WITH_DATA)
