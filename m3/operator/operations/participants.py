"""Entities and the accounts that own them."""

from dataclasses import replace

from m3.model import Market
from m3.operator import messages as m
from m3.operator.accounts import NAME_RULE, is_account_name
from m3.operator.operations import admission
from m3.operator.operations.call import Call
from m3.operator.store import static, tables
from m3.operator.store.catalogue import OPERATOR, Account


def register(call: Call, request: m.Register) -> None:
    index = call.catalogue.market.index
    taken = {*index.entities, *index.network_of, call.catalogue.operator}
    call.duplicates("entity", (each.id for each in request.entities if each.id in taken))
    new = [each for each in request.entities if each.id not in taken]
    call.check_new_names((each.id for each in new), claiming=True)
    call.forbid_others((child for each in new for child in each.aggregates), "aggregate it")
    admission.check_entities(call, new)
    call.proceed()
    static.save(call.txn, Market(entities=new), call.account.name)


def assign(call: Call, request: m.AssignEntity) -> None:
    catalogue = call.catalogue
    if request.account not in catalogue.accounts:
        call.refuse("unknown-reference", f"No account {request.account}. Make it with SetAccount, or let it register.")
    for entity in request.entities:
        if entity not in catalogue.owners:
            call.unknown("market entity", entity, catalogue.owners)
        elif entity == catalogue.operator:
            call.refuse("invalid", f"{entity} is the operator itself.", entity)
    call.proceed()
    common = {"account": request.account, "revision": call.txn.next_revision()}
    call.txn.add(tables.assignment, ({"entity": entity, **common} for entity in request.entities))


def change_password(call: Call, request: m.ChangePassword) -> None:
    if not call.password_hash:
        call.refuse("invalid", "The password is empty.")
    call.proceed()
    static.save_account(call.txn, replace(call.account, password_hash=str(call.password_hash)))


def set_account(call: Call, request: m.SetAccount) -> None:
    account = call.catalogue.accounts.get(request.account)
    if account is None:
        check_account_name(call, request.account)
        if not call.password_hash:
            call.refuse("invalid", f"There is no account {request.account}. To make it, give a password.")
    if request.suspended and request.account == OPERATOR:
        call.refuse("invalid", "The operator's account cannot be suspended.")
    call.proceed()
    account = account or Account(request.account, "")
    changed = Account(
        account.name,
        call.password_hash or account.password_hash,
        account.mandatory_offers if request.mandatory_offers is None else request.mandatory_offers,
        account.suspended if request.suspended is None else request.suspended,
    )
    static.save_account(call.txn, changed)


def check_account_name(call: Call, name: str) -> None:
    if not is_account_name(name):
        call.refuse("invalid", NAME_RULE)
    elif name.casefold() in map(str.casefold, call.catalogue.accounts):  # some file systems would give them one folder
        call.refuse("duplicate-id", f"The user name {name} differs from another only in case. Choose another.")
