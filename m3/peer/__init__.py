"""The distributed topology: participants that trade with each other, with no operator. `server` answers them."""

from m3.peer.contracts import Contract
from m3.peer.peer import Peer, PendingError, Proposal

__all__ = ["Contract", "Peer", "PendingError", "Proposal"]
