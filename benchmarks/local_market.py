"""Times `m3 session` as a whole process, on made-up communities in which every player has constraints.

python benchmarks/local_market.py [PLAYERS...]
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from m3.formats.rdf.terms import PREFIXES

PERIODS = range(57, 61)
REPEATS = 5


def amount(value: float, unit: str) -> str:
    return f'[ emo:value {value:.4f} ; emo:unit "{unit}" ]'


def player(dice: random.Random, name: str) -> list[str]:
    """Three in ten sell. Each has one constraint for the session and one for a period, of any of the six kinds."""
    sells = dice.random() < 0.3
    volumes = {period: dice.uniform(0.1, 3 if sells else 1.3) for period in PERIODS}
    lines = [f"[] a cfp:Proposal ; cfp:forElectricityMarket ex:market ; emr:fromPlayer {name} ;"]
    lines.append(f"lmo:instant {dice.randrange(1_800_000)} . {name} a emo:Player .")
    for period, volume in volumes.items():
        price = amount(dice.uniform(0.08, 0.17) if sells else dice.uniform(0.1, 0.19), "EUR/kWh")
        offer = f"emo:hasOffer [ emo:hasPower {amount(volume, 'kWh')} ; emo:hasPrice {price} ]"
        side = f'emo:transactionType "{"sell" if sells else "buy"}"'
        lines.append(f"{name} emo:placesBid [ emo:placedInSinglePeriod ex:period-{period} ; {side} ; {offer} ] .")

    def energy(offered: float) -> str:
        kind, share = dice.choice([("Minimum", dice.uniform(0.1, 0.6)), ("Maximum", dice.uniform(0.6, 1.1))])
        return f"a lmo:{kind}MatchedEnergy ; emo:hasPower {amount(share * offered, 'kWh')}"

    total, period = sum(volumes.values()), dice.choice(PERIODS)
    kind, share, rate = (
        ("MinimumIncome ; lmo:hasTotalIncome", 0.05, 0.1) if sells else ("MaximumCost ; lmo:hasTotalCost", 0.12, 0.13)
    )
    rate += dice.uniform(0, 0.04)
    money = f"a lmo:{kind} {amount(share * total, 'EUR')} ; lmo:pricePerkWh {amount(rate, 'EUR/kWh')}"
    lines.append(f"{name} lmo:setSessionConstraint [ {dice.choice([money, energy(total)])} ] .")
    lines.append(
        f"{name} lmo:setPeriodConstraint [ {energy(volumes[period])} ; emo:placedInPeriod ex:period-{period} ] ."
    )
    return lines


def community(players: int, seed: int = 1) -> str:
    dice = random.Random(seed)
    lines = [f"@prefix {prefix}: <{stem}> ." for prefix, stem in {**PREFIXES, "ex": "urn:example:community#"}.items()]
    lines += [
        f"ex:session a lmo:HourAheadSession ; emo:hasPeriod ex:period-{n} . ex:period-{n} emo:number {n} ."
        for n in PERIODS
    ]
    return "\n".join([*lines, *(line for n in range(players) for line in player(dice, f"ex:house-{n}"))])


def main(sizes: list[int]) -> None:
    print("players  constraints  runs  bids cut or removed in a period  median s  slowest s")
    for players in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "session.ttl")
            path.write_text(community(players))
            seconds = []
            for _ in range(REPEATS):
                started = time.perf_counter()
                done = subprocess.run(
                    [sys.executable, "-m", "m3", "session", path, "--json"], stdout=subprocess.PIPE, check=True
                )
                seconds.append(time.perf_counter() - started)
        outcome = json.loads(done.stdout)
        actions = sum(len(run["actions"]) for run in outcome["trace"])
        times = f"{statistics.median(seconds):8.2f}  {max(seconds):9.2f}"
        print(f"{players:7}  {2 * players:11}  {outcome['runs']:4}  {actions:31}  {times}", flush=True)


if __name__ == "__main__":
    main([int(each) for each in sys.argv[1:]] or [100, 1000])
