"""SOAP 1.1. Spyne dispatches and writes faults; the schema and our own readers take the place of its models."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

from m3.client.transport import SOAP, SOAP_NAMESPACE, enveloped
from m3.formats.xml.tags import M3, Element, local_tag
from m3.model.names import M3_NAMESPACE
from m3.operator.errors import Malformed, NotSignedIn, Refusal
from m3.operator.messages import Credentials
from m3.operator.service import Caller
from m3.operator.transport import spyne_import  # noqa: F401
from m3.operator.transport.documents import LARGE, parse
from m3.operator.transport.exchange import exchange, unknown_request
from m3.operator.transport.replies import printable
from m3.operator.transport.requests import REQUESTS
from m3.operator.transport.web import XML, HttpRequest, HttpResponse

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it imports modules that Python has deprecated
    from spyne import Application, Fault, MethodContext, ServiceBase, rpc
    from spyne.protocol.soap import Soap11
    from spyne.server import ServerBase


class _NotUnderstood(Malformed):
    code = "MustUnderstand"


class _OtherVersion(Malformed):
    code = "VersionMismatch"


def post(request: HttpRequest) -> HttpResponse:
    """The body's element chooses the operation, so any SOAPAction will do, or none."""
    root = parse(request.body, request.operator.settings.limits, request.charset)
    body, caller = opened(root, request.caller)
    if body.tag not in REQUESTS:
        raise unknown_request(body)
    answer = _dispatch(body, lambda: exchange(request.operator, body, caller, large=len(request.body) > LARGE))
    return HttpResponse(enveloped(answer), XML)


def opened(root: Element, caller: Caller) -> tuple[Element, Caller]:
    """The request in a SOAP envelope, and its caller. A UsernameToken counts for more than HTTP credentials."""
    if root.tag != SOAP + "Envelope":
        refusal = _OtherVersion if local_tag(root) == "Envelope" else Malformed
        raise refusal(f"The root must be a SOAP 1.1 Envelope, in the namespace {SOAP_NAMESPACE}.")
    for header in (each for part in root.iterchildren(SOAP + "Header") for each in part):
        if local_tag(header) == "Security":
            caller = replace(caller, credentials=_token(header) or caller.credentials)
        elif header.get(SOAP + "mustUnderstand") in ("1", "true"):
            raise _NotUnderstood(f"The header {local_tag(header)[:100]} is not understood.")
    content = [each for part in root.iterchildren(SOAP + "Body") for each in part]
    if len(content) != 1:
        raise Malformed(f"The SOAP Body must hold one request, not {len(content)}.")
    return content[0], caller


def _token(security: Element) -> Credentials | None:
    name, password = (security.find(f"{{*}}UsernameToken/{{*}}{tag}") for tag in ("Username", "Password"))
    if name is None or password is None:
        return None
    if not password.get("Type", "PasswordText").endswith("PasswordText"):
        raise NotSignedIn("The operator keeps only a hash of your password, so it needs PasswordText, not a digest.")
    return Credentials((name.text or "").strip(), password.text or "")


class _Elements(Soap11):
    """Takes the body's element as it is. Spyne's models would be a second copy of the schema."""

    def create_in_document(self, ctx: Any, charset: str | None = None) -> None:
        """It has been parsed, within the operator's limits."""

    def decompose_incoming_envelope(self, ctx: Any, message: Any = None) -> None:
        ctx.method_request_string = ctx.in_body_doc.tag

    def deserialize(self, ctx: Any, message: Any) -> None:
        ctx.in_object = []


class _Server(ServerBase):
    transport = "http://schemas.xmlsoap.org/soap/http"


@cache
def _server() -> Any:
    def method(name: str) -> Any:
        def answer(ctx: Any) -> None:
            try:
                ctx.out_string = ctx.udc()
            except Exception as error:  # Spyne would log it and hide its kind from the transport
                ctx.out_error = error

        answer.__name__ = name
        return rpc()(answer)

    logging.getLogger("spyne").setLevel(logging.CRITICAL)
    methods = {name: method(name) for name in (tag.removeprefix(M3) for tag in REQUESTS)}
    service = type(ServiceBase)("Operator", (ServiceBase,), methods)
    protocols = {"in_protocol": _Elements(), "out_protocol": Soap11(cleanup_namespaces=False)}
    return _Server(Application([service], M3_NAMESPACE, "Operator", **protocols))


def _dispatch(body: Element, answer: Callable[[], str]) -> str:
    server = _server()
    first = MethodContext(server, MethodContext.SERVER)
    first.in_body_doc = body
    context = server.generate_contexts(first)[0]
    context.udc = answer
    try:
        server.get_in_object(context)
        server.get_out_object(context)
        if context.out_error:
            raise context.out_error
        response: str = context.out_string
        return response
    finally:  # contexts are cycles, which would keep a large request in memory
        first.in_body_doc = context.in_body_doc = context.udc = context.out_string = context.out_error = None


def fault(refusal: Refusal) -> bytes:
    server = _server()
    context = MethodContext(server, MethodContext.SERVER)
    context.out_error = Fault(refusal.code, printable(str(refusal)))
    server.get_out_string(context)
    return b"".join(context.out_string)


def refuse(refusal: Refusal) -> HttpResponse:
    return HttpResponse(fault(refusal), XML, refusal.status)


_server()
