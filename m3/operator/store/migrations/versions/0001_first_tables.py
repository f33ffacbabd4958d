"""The first tables."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, Text

revision = "0001"
down_revision = None

Serial = BigInteger().with_variant(Integer, "sqlite")

# Table: its key, where "" is a column `serial` that the database numbers; its indexes; its columns.
TABLES: dict[str, tuple[str, list[str], dict[str, Any]]] = {
    "market": ("", [], {
        "revision": Integer, "id": Text, "operator": Text, "currency": Text, "min_price": Double, "max_price": Double,
    }),
    "account": ("name", ["revision"], {
        "name": Text, "revision": Integer, "password_hash": Text, "mandatory_offers": Boolean, "suspended": Boolean,
    }),
    "namespace": ("", ["revision"], {
        "revision": Integer, "prefix": Text, "uri": Text, "shared": Boolean, "account": Text,
    }),
    "assignment": ("", ["revision"], {
        "revision": Integer, "entity": Text, "account": Text,
    }),
    "receipt": ("account sender message", [], {
        "account": Text, "sender": Text, "message": Text, "digest": Text, "reply": Text, "answered": Text,
        "round": Integer, "errors": Text,
    }),
    "kind": ("", ["revision"], {
        "revision": Integer, "id": Text, "applies_to": Text, "name": Text, "description": Text, "category": Text,
        "transportable": Boolean, "capacity_for": Text,
    }),
    "kind_parameter": ("", ["revision"], {
        "revision": Integer, "kind": Text, "applies_to": Text, "definition": Text,
    }),
    "parameter_definition": ("", ["revision"], {
        "revision": Integer, "id": Text, "section": Text, "name": Text, "description": Text, "data_type": Text,
        "required": Boolean, "unit": Text, "inside_kind": Text,
    }),
    "period": ("", ["revision"], {
        "revision": Integer, "id": Text, "start_time": Text, "end_time": Text, "type": Text,
    }),
    "network": ("", ["revision"], {
        "revision": Integer, "number": Integer, "id": Text, "name": Text, "description": Text, "directed": Boolean,
        "virtual": Boolean, "aggregation_type": Text,
    }),
    "node": ("", ["revision"], {
        "revision": Integer, "id": Text, "kind": Text, "name": Text, "description": Text, "network": Integer,
    }),
    "arc": ("", ["revision"], {
        "revision": Integer, "id": Text, "kind": Text, "name": Text, "description": Text, "network": Integer,
        "predecessor": Text, "successor": Text,
    }),
    "entity": ("", ["revision"], {
        "revision": Integer, "id": Text, "kind": Text, "name": Text, "description": Text, "role": Text, "uri": Text,
        "virtual": Boolean,
    }),
    "relation": ("", ["revision"], {
        "revision": Integer, "entity": Text, "target": Text, "type": Text,
    }),
    "aggregation": ("", ["revision"], {
        "revision": Integer, "applies_to": Text, "parent": Text, "child": Text,
    }),
    "parameter": ("", ["item", "revision"], {
        "revision": Integer, "applies_to": Text, "item": Text, "definition": Text, "value": Text, "period": Text,
    }),
    "commodity": ("", ["id", "revision"], {
        "revision": Integer, "id": Text, "kind": Text, "name": Text, "description": Text, "place": Text, "period": Text,
        "delivery_start": Text, "delivery_end": Text, "min_balance": Double, "max_balance": Double,
        "composite": Boolean, "virtual": Boolean, "grouping_cost": Double, "activation": Text, "expiration": Text,
        "sell_price": Double, "buy_price": Double, "account": Text,
    }),
    "programme": ("", ["commodity", "entity", "round"], {
        "id": Text, "name": Text, "description": Text, "entity": Text, "commodity": Text, "volume": Double,
        "type": Text, "associated_value": Double, "revision": Integer, "round": Integer,
    }),
    "offer": ("serial", ["id", "last_round", "owner last_round"], {
        "serial": Serial, "id": Text, "owner": Text, "price": Double, "side": Text, "mandatory": Boolean,
        "bundled": Boolean, "name": Text, "description": Text, "accepted_volume": Double, "submitted": Text,
        "first_round": Integer, "last_round": Integer, "withdrawn_in": Integer,
    }),
    "offer_range": ("offer position", [], {
        "offer": BigInteger, "position": Integer, "min_value": Double, "max_value": Double,
    }),
    "offer_share": ("offer position", [], {
        "offer": BigInteger, "position": Integer, "commodity": Text, "factor": Double,
    }),
    "offer_status": ("", ["offer"], {
        "offer": BigInteger, "position": Integer, "status": Text, "duration": Integer, "start_time": Text,
        "end_time": Text,
    }),
    "offer_group": ("", ["id", "last_round", "owner last_round"], {
        "id": Text, "owner": Text, "name": Text, "description": Text, "cost": Double, "function": Text,
        "system_constraint": Text, "submitted": Text, "first_round": Integer, "last_round": Integer,
        "withdrawn_in": Integer,
    }),
    "group_member": ("", ["commodity", "offer", "offer_group"], {
        "offer_group": Text, "offer": Text, "commodity": Text, "coefficient": Double,
    }),
    "group_condition": ("", ["offer_group"], {
        "offer_group": Text, "type": Text, "max_count": Integer, "parent": Text, "child": Text, "min_value": Double,
        "max_value": Double, "up": Double, "down": Double, "fixed": Double, "per_unit": Double,
    }),
    "round": ("number", ["status"], {
        "number": Integer, "stage": Text, "rule": Text, "status": Text, "opened": Text, "gate": Text, "published": Text,
        "revision": Integer, "trigger": Text, "network": Text, "next_stage": Text, "welfare": Double, "bound": Double,
        "operator_surplus": Double,
    }),
    "price": ("", ["round commodity"], {
        "round": Integer, "commodity": Text, "buy_price": Double, "sell_price": Double, "supply": Double,
        "demand": Double, "node": Text, "period": Text,
    }),
    "offer_outcome": ("offer", [], {
        "offer": Serial, "round": Integer, "status": Text, "volume": Double, "payment": Double, "uplift": Double,
        "reason": Text,
    }),
    "group_outcome": ("offer_group", [], {
        "offer_group": Text, "round": Integer, "is_on": Boolean, "payment": Double, "uplift": Double,
    }),
    "entity_payment": ("", ["round"], {
        "round": Integer, "entity": Text, "payment": Double,
    }),
    "flow": ("", ["round"], {
        "round": Integer, "arc": Text, "kind": Text, "period": Text, "flow": Double, "delivery_start": Text,
        "delivery_end": Text,
    }),
    "conflict": ("", ["round"], {
        "round": Integer, "message": Text, "ref": Text, "code": Text,
    }),
    "book": ("offer", ["commodity sign rank offer"], {
        "offer": Serial, "commodity": Text, "sign": Integer, "rank": Double, "remaining": Double,
    }),
    "trade": ("", ["round"], {
        "round": Integer, "traded": Text, "commodity": Text, "sale": BigInteger, "purchase": BigInteger,
        "price": Double, "volume": Double,
    }),
    "message": ("", ["audience serial"], {
        "topic": Text, "sent": Text, "sender": Text, "audience": Text, "target": Text, "subject": Text, "text": Text,
        "round": Integer, "gate": Text, "commodity": Text, "price": Double, "volume": Double,
    }),
    "message_recipient": ("", ["entity message", "message"], {
        "message": BigInteger, "entity": Text,
    }),
    "service": ("name", [], {
        "name": Text, "wsdl": Text, "description": Text, "publisher": Text, "published": Text,
    }),
}  # fmt: skip


def upgrade() -> None:
    for name, (key, indexes, types) in TABLES.items():
        columns: list[Column[Any]] = [] if key else [Column("serial", Serial, primary_key=True)]
        for each, kind in types.items():
            columns.append(Column(each, kind, primary_key=each in key.split(), autoincrement=False))
        op.create_table(name, *columns)
        for index in indexes:
            op.create_index("_".join([name, "by", *index.split()]), name, index.split(), unique=index == "id")
    op.execute("INSERT INTO market (revision) VALUES (0)")
