"""One measurement of PyPSA. Only `optimize` is timed, not making the network.

A step is a generator; one that buys can only run below zero.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from probe import Figures, serve, timed


def one_snapshot(book: Any) -> pypsa.Network:
    """A bus for each zone and period, and a generator for each step."""
    network, periods = pypsa.Network(), range(book["periods"])
    network.add("Bus", [f"{zone}-{period}" for zone in range(book["zones"]) for period in periods])
    sells = book["volume"] > 0
    network.add(
        "Generator",
        [f"s{n}" for n in range(len(sells))],
        bus=[f"{zone}-{period}" for zone, period in zip(book["zone"], book["period"], strict=True)],
        p_nom=np.abs(book["volume"]),
        p_min_pu=sells - 1.0,
        p_max_pu=sells + 0.0,
        marginal_cost=book["price"],
    )
    lines = [(f"{start:.0f}-{at}", f"{end:.0f}-{at}", limit) for start, end, limit in book["lines"] for at in periods]
    add_links(network, lines)
    return network


def snapshots(book: Any) -> pypsa.Network:
    """A bus for each zone. A zone's nth generator stands for its nth step of each period, with limits and price."""
    network = pypsa.Network()
    network.set_snapshots(range(book["periods"]))
    network.add("Bus", [str(zone) for zone in range(book["zones"])])
    steps = pd.DataFrame({name: book[name] for name in ("zone", "period", "volume", "price")})
    steps["name"] = steps["zone"].astype(str) + "-" + steps.groupby(["zone", "period"]).cumcount().astype(str)
    volume, price = (
        steps.pivot(index="period", columns="name", values=name).fillna(0.0).set_axis(network.snapshots)
        for name in ("volume", "price")
    )
    network.add(
        "Generator",
        volume.columns,
        bus=[name.partition("-")[0] for name in volume.columns],
        p_nom=1.0,
        p_min_pu=volume.clip(upper=0),
        p_max_pu=volume.clip(lower=0),
        marginal_cost=price,
    )
    add_links(network, [(f"{start:.0f}", f"{end:.0f}", limit) for start, end, limit in book["lines"]])
    return network


def add_links(network: pypsa.Network, lines: list[tuple[str, str, float]]) -> None:
    if lines:
        starts, ends, limits = map(list, zip(*lines, strict=True))
        network.add("Link", [f"l{n}" for n in range(len(lines))], bus0=starts, bus1=ends, p_nom=limits, p_min_pu=-1.0)


def measure(book: str, layout: str, io_api: str, highs: dict[str, Any]) -> Figures:
    figures: Figures = {}
    network = {"snapshots": snapshots, "one snapshot": one_snapshot}[layout](dict(np.load(book)))
    with timed(figures, "clear"):
        _, condition = network.optimize(
            solver_name="highs",
            solver_options={"output_flag": False, **highs},
            io_api=io_api,
            include_objective_constant=False,
            **({"set_names": False} if io_api == "direct" else {"progress": False}),
        )
    return figures | {"status": str(condition), "welfare": -network.objective}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    serve(measure)
