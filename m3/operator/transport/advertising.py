"""Entering this operator's WSDL address in another's registry."""

import base64
import urllib.error
import urllib.request
import uuid

from m3.errors import M3Error
from m3.formats.xml.markup import element, text_element
from m3.formats.xml.tags import M3
from m3.model.names import M3_NAMESPACE
from m3.operator.messages import Credentials
from m3.operator.settings import Limits
from m3.operator.transport.documents import LARGE, parse
from m3.operator.transport.soap import enveloped
from m3.operator.transport.web import XML

_PATIENCE = 10  # seconds


def advertise(registry: str, credentials: Credentials, name: str, wsdl: str) -> None:
    """`registry` is the address of an operator, with or without `/soap`."""
    content = [element("envelope", id=uuid.uuid4().hex), text_element("name", name), text_element("wsdl", wsdl)]
    body = enveloped(element("ServicePublicationRequest", content, **{"xmlns:m3": M3_NAMESPACE}))
    address = registry.partition("?")[0].rstrip("/").removesuffix("/soap") + "/soap"
    request = urllib.request.Request(address, body, {"Content-Type": XML})
    pair = base64.b64encode(f"{credentials.name}:{credentials.password}".encode()).decode()
    request.add_unredirected_header("Authorization", f"Basic {pair}")
    try:
        response = urllib.request.urlopen(request, timeout=_PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        answer = parse(response.read(LARGE), Limits())
    if not any(each.get("status") == "ok" for each in answer.iter(M3 + "envelope")):
        causes = " ".join(each.text or "" for each in answer.iter(M3 + "error", "faultstring"))
        raise M3Error(f"{address} refused the entry: {causes!r}")
