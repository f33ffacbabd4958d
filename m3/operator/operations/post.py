"""Directional messages and broadcasts."""

from m3.operator import messages as m
from m3.operator.operations.call import Call
from m3.operator.store import post


def send(call: Call, request: m.SendMessage) -> None:
    catalogue, account = call.catalogue, call.account
    if sum(map(bool, (request.to, request.to_kind, request.to_members_of))) > 1:
        call.refuse("invalid", "A message goes to listed entities, to a kind or to an aggregate's members. Choose one.")
    if call.sender is None and not account.is_operator:
        call.refuse("invalid", "A message needs a sender in its envelope, so that it can be answered.")
    for name in (*request.to, *filter(None, [request.to_members_of])):
        if name not in catalogue.owners and name != catalogue.operator:
            call.unknown("market entity", name, catalogue.owners)
    if request.to_kind:
        kinds = {each.kind for each in catalogue.market.entities if each.kind}
        kinds |= {kind.id for kind in catalogue.market.kinds if kind.of == "entity"}
        if request.to_kind not in kinds:
            call.unknown("kind of entity", request.to_kind, kinds)
    if not (account.is_operator or request.to or (request.to_members_of and call.owns(request.to_members_of))):
        message = "Only the operator may broadcast, and an aggregate's owner to its members. List the recipients."
        call.refuse("forbidden", message, request.to_kind or request.to_members_of)
    call.proceed()
    audience = (
        "listed" if request.to else "kind" if request.to_kind else "members" if request.to_members_of else "public"
    )
    post.send(
        call.txn,
        request.to,
        sender=call.sender or catalogue.operator,
        audience=audience,
        target=request.to_kind or request.to_members_of,
        subject=request.subject,
        text=request.text,
    )


def inbox(call: Call, request: m.GetMessages) -> m.Reply:
    own = call.catalogue.entities_of(call.account.name)
    listed = [call.catalogue.operator, *own] if call.account.is_operator else own
    return _page(post.addressed_to(call.txn, request.cursor, listed), request.cursor)


def publications(call: Call, request: m.GetPublications) -> m.Reply:
    if call.caller and call.caller.is_operator:
        return _page(post.broadcasts(call.txn, request.cursor, None), request.cursor)
    catalogue = call.catalogue
    own = catalogue.entities_of(call.caller.name) if call.caller else []
    kinds = {kind for name in own if (kind := catalogue.market.index.entities[name].kind)}
    return _page(post.broadcasts(call.txn, request.cursor, kinds, list(catalogue.above(own))), request.cursor)


def _page(messages: list[m.Message], cursor: int) -> m.Reply:
    return m.Reply(messages=messages, cursor=messages[-1].number if messages else cursor)
