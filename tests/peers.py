"""The parties and the offer of the tests of peers."""

from pathlib import Path
from typing import NamedTuple

from m3.model import Offer
from m3.peer import Peer
from tests.lossy import Lossy

SELLER, EAST, WEST = "ex:east-generator", "ex:east-retailer", "ex:west-retailer"
NOON, AFTERNOON = "ex:el-e-070511-12", "ex:el-e-070511-13"
BUNDLE = Offer("ex:bundle", SELLER, 220, [(10, 40)], [(NOON, 1), (AFTERNOON, 0.5)])


class Party(NamedTuple):
    peer: Peer
    path: Path
    url: str
    proxy: Lossy


def secret_of(buyer):
    return f"shared by the seller and {buyer}"


def statuses(peer):
    return {(each.offer.id, each.partner): each.status for each in peer.offers()}
