"""One XML request in, one XML response out: what SOAP and the mailbox have in common."""

from m3.errors import did_you_mean
from m3.formats.xml.tags import M3, Element, local_tag
from m3.operator.errors import Malformed, StalePrefixes
from m3.operator.service import Caller, Operator
from m3.operator.transport.documents import validated
from m3.operator.transport.replies import reply_xml
from m3.operator.transport.requests import REQUESTS, read_request


def unknown_request(element: Element) -> Malformed:
    name, known = local_tag(element)[:100], [tag.removeprefix(M3) for tag in REQUESTS]
    hint = f" It belongs in the namespace {M3[1:-1]}." if name in known else did_you_mean(name, known)
    return Malformed(f"No operation takes the element {name}.{hint}")


def exchange(operator: Operator, element: Element, caller: Caller, *, large: bool) -> str:
    if element.tag not in REQUESTS:
        raise unknown_request(element)
    table = operator.store.catalogue.market.namespaces
    while True:
        try:
            request = read_request(validated(element, table, large=large), table)
            reply = operator.handle(request, caller)
        except (Malformed, StalePrefixes):
            # The table may have grown since this process last looked.
            older, table = table, operator.store.refreshed().market.namespaces
            if len(table) == len(older):
                raise
        else:
            table = operator.store.catalogue.market.namespaces
            return reply_xml(type(request), reply, {**request.namespaces, **table} if request.namespaces else table)
