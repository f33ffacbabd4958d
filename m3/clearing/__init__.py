"""The one clearing engine. It knows nothing of XML, SOAP, SQL or electricity."""

from m3.clearing.engine import check, clear
from m3.clearing.rules import RULES

__all__ = ["RULES", "check", "clear"]
