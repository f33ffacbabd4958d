"""The first tables."""

from alembic import op
from sqlalchemy import JSON, Boolean, Column, Double, Integer, Text, UniqueConstraint

revision = "0001"
down_revision = None


def upgrade() -> None:
    def texts(names: str) -> list[Column[str]]:
        return [Column(name, Text) for name in names.split()]

    def serial() -> Column[int]:
        return Column("serial", Integer, primary_key=True)

    op.create_table("peer", serial(), Column("namespaces", JSON), *texts("entity currency dictionary"))
    op.create_table("partner", Column("entity", Text, primary_key=True), *texts("secret url registry publisher"))
    op.create_table(
        "offer",
        serial(),
        Column("negotiation", Integer, index=True),
        Column("own", Boolean),
        *texts("id partner answers valid_until status xml"),
        UniqueConstraint("id", "partner"),
    )
    numbers = Column("offer", Integer), Column("message", Integer), Column("volume", Double)
    op.create_table("deal", Column("negotiation", Integer, primary_key=True), *numbers, *texts("contract"))
    op.create_table("outbox", serial(), Column("offer", Integer), Column("errors", JSON), *texts("partner id stem xml"))
    op.create_index("ix_outbox_errors", "outbox", ["errors"])
    keys = Column("partner", Text, primary_key=True), Column("id", Text, primary_key=True)
    op.create_table("receipt", *keys, *texts("digest response"))
