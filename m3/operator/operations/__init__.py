"""Every operation of the service: who may call it, and the function that checks and performs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from m3.operator import messages as m
from m3.operator.operations import market, offers, participants, post, queries, registry
from m3.operator.operations.call import Call


@dataclass(frozen=True)
class Operation:
    """`element` is the name of the request and response elements, without those words.

    A `newcomer` operation makes the account if its user name is new.
    """

    element: str
    who: Literal["public", "newcomer", "account", "operator"]
    run: Callable[[Call, Any], m.Reply | None]
    writes: bool = False


OPERATIONS: dict[type[m.Request], Operation] = {
    m.Register: Operation("Registration", "newcomer", participants.register, writes=True),
    m.GetDictionaryData: Operation("DictionaryData", "public", queries.dictionary),
    m.SubmitOffer: Operation("Offer", "account", offers.submit, writes=True),
    m.WithdrawOffer: Operation("Withdrawal", "account", offers.withdraw, writes=True),
    m.GetDataStatus: Operation("DataStatus", "account", queries.data_status),
    m.Clear: Operation("Clearing", "operator", market.clear, writes=True),
    m.UpdateMarket: Operation("MarketUpdate", "operator", market.update, writes=True),
    m.AssignEntity: Operation("Assignment", "operator", participants.assign, writes=True),
    m.GetPrices: Operation("Price", "public", queries.prices),
    m.GetOfferStatus: Operation("OfferStatus", "account", queries.offer_status),
    m.GetProgrammes: Operation("Programme", "account", queries.programmes),
    m.GetPublications: Operation("Publication", "public", post.publications),
    m.GetRounds: Operation("Round", "public", queries.rounds),
    m.SendMessage: Operation("Message", "account", post.send, writes=True),
    m.GetMessages: Operation("Inbox", "account", post.inbox),
    m.ChangePassword: Operation("Password", "account", participants.change_password, writes=True),
    m.SetAccount: Operation("Account", "operator", participants.set_account, writes=True),
    m.PublishService: Operation("ServicePublication", "newcomer", registry.publish, writes=True),
    m.FindServices: Operation("ServiceLookup", "public", registry.find),
}
