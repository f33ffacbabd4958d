"""The WSDL, its schemas, and what a monitor asks for."""

import json
import re
from xml.sax.saxutils import quoteattr

from prometheus_client import CONTENT_TYPE_LATEST

from m3.operator.store import results
from m3.operator.transport.web import XML, HttpRequest, HttpResponse, plain
from m3.resources import WSDL, XSD


def wsdl(request: HttpRequest) -> HttpResponse:
    text, base = (WSDL / "operator.wsdl").read_text(encoding="utf-8"), request.base_url
    text = text.replace('"../xsd/messages.xsd"', quoteattr(f"{base}/xsd/messages.xsd"))
    text = re.sub(r'(?<=<soap:address location=)"[^"]*"', lambda _: quoteattr(f"{base}/soap"), text)
    return HttpResponse(text.encode(), XML)


def schema(request: HttpRequest) -> HttpResponse:
    path = XSD / request.parts["name"]
    return HttpResponse(path.read_bytes(), XML) if path.is_file() else plain(404, "No such schema.")


def health(request: HttpRequest) -> HttpResponse:
    """503 while the database does not answer, or takes no writes."""
    store = request.operator.store
    store.check_writable()
    with store.read() as txn:
        round = results.latest_round(txn)
    return HttpResponse(json.dumps({"status": "ok", "round": round.number}).encode(), "application/json")


def metrics(request: HttpRequest) -> HttpResponse:
    return HttpResponse(request.operator.metrics.text(), CONTENT_TYPE_LATEST)
