"""The tables as the newest migration leaves them. docs/service.md describes them for those who query in SQL.

Static data is only ever added. Each row carries the `revision` that added it and a round the revision at its gate,
so the market of any round can be put together again. `serial` keeps the order of arrival.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Integer, MetaData, Table, Text, TypeDecorator

metadata = MetaData()


class Time(TypeDecorator[datetime]):
    """ISO 8601 text, which keeps the offset that the author gave. The operator's own times are UTC."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> str | None:
        return None if value is None else value.isoformat()

    def process_result_value(self, value: str | None, dialect: Any) -> datetime | None:
        return None if value is None else datetime.fromisoformat(value)


Serial = BigInteger().with_variant(Integer, "sqlite")  # only INTEGER is SQLite's row number


def _table(name: str, /, *, key: str = "", indexes: tuple[str, ...] = (), **columns: Any) -> Table:
    """With no `key`, the database numbers the rows in a column `serial`."""
    numbered = [] if key else [Column("serial", Serial, primary_key=True)]
    listed = [
        Column(each, kind, primary_key=each in key.split(), autoincrement=False) for each, kind in columns.items()
    ]
    indexed = [Index("_".join([name, "by", *each.split()]), *each.split(), unique=each == "id") for each in indexes]
    return Table(name, metadata, *numbered, *listed, *indexed)


def _static(name: str, /, *, indexes: tuple[str, ...] = (), **columns: Any) -> Table:
    return _table(name, indexes=("revision", *indexes), revision=Integer, **columns)


_DESCRIBED: dict[str, Any] = {"name": Text, "description": Text}
_ITEM: dict[str, Any] = {"id": Text, "kind": Text, **_DESCRIBED}
_LIFE: dict[str, Any] = {"submitted": Time, "first_round": Integer, "last_round": Integer, "withdrawn_in": Integer}
_PRICE: dict[str, Any] = {"buy_price": Double, "sell_price": Double, "supply": Double, "demand": Double}

# The market and its accounts. Every writer locks the one row of `market`.
market = _table("market", revision=Integer, id=Text, operator=Text, currency=Text, min_price=Double, max_price=Double)
account = _table(
    "account", key="name", indexes=("revision",),
    name=Text, revision=Integer, password_hash=Text, mandatory_offers=Boolean, suspended=Boolean,
)  # fmt: skip
namespace = _static("namespace", prefix=Text, uri=Text, shared=Boolean, account=Text)
assignment = _static("assignment", entity=Text, account=Text)
receipt = _table(
    "receipt", key="account sender message",
    account=Text, sender=Text, message=Text, digest=Text, reply=Text, answered=Time, round=Integer, errors=Text,
)  # fmt: skip

# Static data.
kind = _static("kind", id=Text, applies_to=Text, **_DESCRIBED, category=Text, transportable=Boolean, capacity_for=Text)
kind_parameter = _static("kind_parameter", kind=Text, applies_to=Text, definition=Text)
parameter_definition = _static(
    "parameter_definition",
    id=Text, section=Text, **_DESCRIBED, data_type=Text, required=Boolean, unit=Text, inside_kind=Text,
)  # fmt: skip
period = _static("period", id=Text, start_time=Time, end_time=Time, type=Text)
network = _static(
    "network", number=Integer, id=Text, **_DESCRIBED, directed=Boolean, virtual=Boolean, aggregation_type=Text
)
node = _static("node", **_ITEM, network=Integer)
arc = _static("arc", **_ITEM, network=Integer, predecessor=Text, successor=Text)
entity = _static("entity", **_ITEM, role=Text, uri=Text, virtual=Boolean)
relation = _static("relation", entity=Text, target=Text, type=Text)
aggregation = _static("aggregation", applies_to=Text, parent=Text, child=Text)
parameter = _static(
    "parameter", indexes=("item",), applies_to=Text, item=Text, definition=Text, value=Text, period=Text
)
commodity = _static(
    "commodity", indexes=("id",),
    **_ITEM, place=Text, period=Text, delivery_start=Time, delivery_end=Time, min_balance=Double, max_balance=Double,
    composite=Boolean, virtual=Boolean, grouping_cost=Double, activation=Time, expiration=Time,
    sell_price=Double, buy_price=Double, account=Text,
)  # fmt: skip
programme = _table(
    "programme", indexes=("round", "entity", "commodity"),
    id=Text, **_DESCRIBED, entity=Text, commodity=Text, volume=Double, type=Text, associated_value=Double,
    revision=Integer, round=Integer,
)  # fmt: skip

# Offers. One takes part in the rounds from `first_round` to `last_round`, which differ only after a failed round.
offer = _table(
    "offer", key="serial", indexes=("id", "last_round", "owner last_round"),
    serial=Serial, id=Text, owner=Text, price=Double, side=Text, mandatory=Boolean, bundled=Boolean,
    **_DESCRIBED, accepted_volume=Double, **_LIFE,
)  # fmt: skip
offer_range = _table(
    "offer_range", key="offer position", offer=BigInteger, position=Integer, min_value=Double, max_value=Double
)
offer_share = _table(
    "offer_share", key="offer position", offer=BigInteger, position=Integer, commodity=Text, factor=Double
)
offer_status = _table(
    "offer_status", indexes=("offer",),
    offer=BigInteger, position=Integer, status=Text, duration=Integer, start_time=Time, end_time=Time,
)  # fmt: skip
offer_group = _table(
    "offer_group", indexes=("id", "last_round", "owner last_round"),
    id=Text, owner=Text, **_DESCRIBED, cost=Double, function=Text, system_constraint=Text, **_LIFE,
)  # fmt: skip
group_member = _table(
    "group_member", indexes=("offer_group", "offer", "commodity"),
    offer_group=Text, offer=Text, commodity=Text, coefficient=Double,
)  # fmt: skip
group_condition = _table(
    "group_condition", indexes=("offer_group",),
    offer_group=Text, type=Text, max_count=Integer, parent=Text, child=Text, min_value=Double, max_value=Double,
    up=Double, down=Double, fixed=Double, per_unit=Double,
)  # fmt: skip

# Rounds and what they publish.
rounds = _table(
    "round", key="number", indexes=("status",),
    number=Integer, stage=Text, rule=Text, status=Text, opened=Time, gate=Time, published=Time, revision=Integer,
    trigger=Text, network=Text, next_stage=Text, welfare=Double, bound=Double, operator_surplus=Double,
)  # fmt: skip
price = _table("price", indexes=("round commodity",), round=Integer, commodity=Text, **_PRICE, node=Text, period=Text)
offer_outcome = _table(
    "offer_outcome", key="offer",
    offer=Serial, round=Integer, status=Text, volume=Double, payment=Double, uplift=Double, reason=Text,
)  # fmt: skip
group_outcome = _table(
    "group_outcome", key="offer_group", offer_group=Text, round=Integer, is_on=Boolean, payment=Double, uplift=Double
)
entity_payment = _table("entity_payment", indexes=("round",), round=Integer, entity=Text, payment=Double)
flow = _table(
    "flow", indexes=("round",),
    round=Integer, arc=Text, kind=Text, period=Text, flow=Double, delivery_start=Time, delivery_end=Time,
)  # fmt: skip
conflict = _table("conflict", indexes=("round",), round=Integer, message=Text, ref=Text, code=Text)

# Continuous trading. `rank` is the price of a sale and minus that of a purchase: the lowest trades first.
book = _table(
    "book", key="offer", indexes=("commodity sign rank offer",),
    offer=Serial, commodity=Text, sign=Integer, rank=Double, remaining=Double,
)  # fmt: skip
trade = _table(
    "trade", indexes=("round",),
    round=Integer, traded=Time, commodity=Text, sale=BigInteger, purchase=BigInteger, price=Double, volume=Double,
)  # fmt: skip

# Messages and the registry.
message = _table(
    "message", indexes=("audience serial",),
    topic=Text, sent=Time, sender=Text, audience=Text, target=Text, subject=Text, text=Text, round=Integer,
    gate=Time, commodity=Text, price=Double, volume=Double,
)  # fmt: skip
message_recipient = _table("message_recipient", indexes=("entity message", "message"), message=BigInteger, entity=Text)
service = _table("service", key="name", name=Text, wsdl=Text, description=Text, publisher=Text, published=Time)
