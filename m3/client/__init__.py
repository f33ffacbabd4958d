"""A typed client of an M³ operator. It loads no server and no solver."""

from m3.client.errors import FaultError, NoAnswerError, RefusedError
from m3.client.operations import Client
from m3.client.records import Clearing, Message, Messages, Prices, Round, Service, Statuses

__all__ = [
    "Clearing",
    "Client",
    "FaultError",
    "Message",
    "Messages",
    "NoAnswerError",
    "Prices",
    "RefusedError",
    "Round",
    "Service",
    "Statuses",
]
