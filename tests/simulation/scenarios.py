"""Shorthand for scenarios that fit on the screen."""

import json


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list) else json.dumps(value, default=str)


def seller(name, capacity, cost, **more):
    return {"name": name, "role": "seller", "capacity": capacity, "cost": cost, **more}


def buyer(name, demand, value, **more):
    return {"name": name, "role": "buyer", "demand": demand, "value": value, **more}


def line(start, end, capacity, **more):
    return {"from": start, "to": end, "capacity": capacity, **more}


def write_scenario(folder, *agents, **keys):
    """Of one day with one period, unless it says otherwise."""
    content = {"format": 1, "periods": 1, **keys, "agent": list(agents)}
    (folder / "scenario.toml").write_text("".join(f"{key} = {toml(value)}\n" for key, value in content.items()))
    return folder / "scenario.toml"


def rows(report, table, **wanted):
    return [row for row in report.tables[table].records() if wanted.items() <= row.items()]


def column(report, table, name, **wanted):
    return [row[name] for row in rows(report, table, **wanted)]


def by_agent(report, name, table="profits", **wanted):
    return {row["agent"]: row[name] for row in rows(report, table, **wanted)}
