"""python with_suds.py WSDL_URL submit|status, with M3_USER and M3_PASSWORD set. Needs `pip install suds`."""

import os
import sys
import uuid

from suds.client import Client
from suds.plugin import MessagePlugin
from suds.transport.http import HttpAuthenticated


class OwnPrefix(MessagePlugin):
    """suds declares no prefix that only values use. Those of the operator's table, such as ex, need no declaration."""

    def marshalled(self, context):
        context.envelope.addPrefix("suds", "urn:example:suds")


wsdl, step = sys.argv[1:]
account = HttpAuthenticated(username=os.environ["M3_USER"], password=os.environ["M3_PASSWORD"])
client = Client(wsdl, transport=account, plugins=[OwnPrefix()], cache=None)
plant, bundle, noon, afternoon = "suds:plant", "suds:bundle", "ex:el-e-070511-12", "ex:el-e-070511-13"


def call(operation, **content):
    """A name that starts with an underscore is an attribute."""
    response = getattr(client.service, operation)(envelope={"_id": str(uuid.uuid4()), "_sender": plant}, **content)
    if response.envelope._status != "ok":
        sys.exit("\n".join(f"{error._code}: {error.value}" for error in response.envelope.error))
    return response


if step == "submit":
    call("Register", MarketEntity=[{"_id": plant}])
    shares = [{"_ref": noon, "_shareFactor": 1}, {"_ref": afternoon, "_shareFactor": 0.5}]
    offer = {
        "_id": bundle,
        "_offeredPrice": 150.5,
        "offeredBy": {"_ref": plant},
        "volumeRange": [{"_minValue": 0, "_maxValue": 4}],
        "BundledOffer": {"offeredCommodity": shares},
    }
    call("SubmitOffer", Offer=[offer])

state = call("GetOfferStatus", offer=[{"_ref": bundle}]).OfferStatus[0]
print("status", state._status)
if hasattr(state, "_volume"):
    print("volume", state._volume, "payment", state._payment)
for price in getattr(call("GetPrices", commodity=[{"_ref": noon}, {"_ref": afternoon}]), "Price", []):
    print("price", price._commodity.partition(":")[2], price._sellPrice)
