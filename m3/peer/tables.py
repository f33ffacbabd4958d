"""A peer's tables, as the latest migration leaves them. Identifiers have the prefixes of `peer.namespaces`."""

from sqlalchemy import JSON, Boolean, Column, Double, Integer, MetaData, Table, Text, UniqueConstraint

metadata = MetaData()

# One row. `dictionary` is the static data as XML.
peer = Table(
    "peer",
    metadata,
    Column("serial", Integer, primary_key=True),
    Column("namespaces", JSON),
    *(Column(name, Text) for name in ("entity", "currency", "dictionary")),
)

partner = Table(
    "partner",
    metadata,
    Column("entity", Text, primary_key=True),
    *(Column(name, Text) for name in ("secret", "url", "registry", "publisher")),
)

# One row for each partner to which an offer goes, or from which it came. A negotiation is an offer with all that
# answer it.
offer = Table(
    "offer",
    metadata,
    Column("serial", Integer, primary_key=True),
    Column("negotiation", Integer, index=True),
    Column("own", Boolean),
    *(Column(name, Text) for name in ("id", "partner", "answers", "valid_until", "status", "xml")),
    UniqueConstraint("id", "partner"),
)

# The key is what keeps a negotiation from being sold twice. A row with no contract is an acceptance, `message` in the
# outbox, that waits for its answer.
deal = Table(
    "deal",
    metadata,
    Column("negotiation", Integer, primary_key=True),
    Column("offer", Integer),
    Column("message", Integer),
    Column("volume", Double),
    Column("contract", Text),
)

# `errors` is null until the message is answered.
outbox = Table(
    "outbox",
    metadata,
    Column("serial", Integer, primary_key=True),
    Column("offer", Integer),
    Column("errors", JSON(none_as_null=True), index=True),
    *(Column(name, Text) for name in ("partner", "id", "stem", "xml")),
)

receipt = Table(
    "receipt",
    metadata,
    Column("partner", Text, primary_key=True),
    Column("id", Text, primary_key=True),
    Column("digest", Text),
    Column("response", Text),
)
