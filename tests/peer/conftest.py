from contextlib import ExitStack

import pytest

from m3.peer import Peer
from m3.peer.server import Server
from tests.lossy import lossy
from tests.operators import serve, two_zones
from tests.peers import EAST, SELLER, WEST, Party, secret_of

__all__ = ["lossy", "serve"]


@pytest.fixture
def stack():
    with ExitStack() as closing:
        yield closing


@pytest.fixture
def party(tmp_path, lossy, stack, monkeypatch):
    """Starts a peer behind a proxy. It sends only when it is told to, so that a test decides what is lost."""
    monkeypatch.setattr(Server, "_deliver", lambda _: None)

    def start(entity, market=None):
        path = tmp_path / f"{entity.partition(':')[2]}.sqlite"
        peer = stack.enter_context(Peer.create(path, market or two_zones(), entity, patience=0))
        server = stack.enter_context(Server(peer, port=0))
        return Party(peer, path, server.url, lossy(server.url))

    return start


@pytest.fixture
def trio(party):
    """A seller, and two buyers that are its partners."""
    seller, *buyers = map(party, (SELLER, EAST, WEST))
    for buyer in buyers:
        secret = secret_of(buyer.peer.entity)
        seller.peer.add_partner(buyer.peer.entity, secret, buyer.proxy.url)
        buyer.peer.add_partner(SELLER, secret, seller.proxy.url)
    return seller, *buyers
