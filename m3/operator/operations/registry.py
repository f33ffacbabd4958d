"""The registry, where operators and peers publish the address of their WSDL. It never visits one."""

import re

from m3.operator import messages as m
from m3.operator.operations.call import Call
from m3.operator.store import tables
from m3.operator.store.transaction import build

_ENTRIES = 100  # for one account
_service = tables.service


def publish(call: Call, request: m.PublishService) -> None:
    txn, publisher = call.txn, call.account.name
    entries = txn.select(_service, (_service.c.name == request.name) | (_service.c.publisher == publisher))
    if any(row.publisher != publisher for row in entries) and not call.account.is_operator:
        call.refuse("forbidden", f"Another account has published {request.name}. Choose another name.")
    if request.wsdl is not None:
        if not re.fullmatch(r"https?://[^\s/@?#]+(?:[/?]\S*)?", request.wsdl):
            call.refuse("invalid", "The address of a WSDL is an http or https URL with no user name in it.")
        if sum(row.name != request.name for row in entries) >= _ENTRIES:
            call.refuse("invalid", f"An account may have {_ENTRIES} entries in the registry.")
    call.proceed()
    txn.change(_service.delete().where(_service.c.name == request.name))
    if request.wsdl is not None:
        txn.add(_service, [{**vars(request), "publisher": publisher, "published": txn.now}])


def find(call: Call, request: m.FindServices) -> m.Reply:
    named = [] if request.name is None else [_service.c.name == request.name]
    return m.Reply(services=[build(m.Service, row) for row in call.txn.select(_service, *named)])
