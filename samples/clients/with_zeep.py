"""python with_zeep.py WSDL_URL submit|status, with M3_USER and M3_PASSWORD set. Needs `pip install zeep`."""

import os
import sys
import uuid
from decimal import Decimal

import zeep
from lxml.etree import QName
from zeep.wsse import UsernameToken

wsdl, step = sys.argv[1:]
client = zeep.Client(wsdl, wsse=UsernameToken(os.environ["M3_USER"], os.environ["M3_PASSWORD"]))
MINE, PLAYERS = "urn:example:zeep", "urn:example:players"
plant, bundle = QName(MINE, "plant"), QName(MINE, "bundle")
noon, afternoon = QName(PLAYERS, "el-e-070511-12"), QName(PLAYERS, "el-e-070511-13")


def call(operation, **content):
    response = client.service[operation](envelope={"id": str(uuid.uuid4()), "sender": plant}, **content)
    if response.envelope.status != "ok":
        sys.exit("\n".join(f"{error.code}: {error._value_1}" for error in response.envelope.error))
    return response


if step == "submit":
    call("Register", MarketEntity=[{"id": plant}])
    offer = {
        "id": bundle,
        "offeredPrice": Decimal("150.50"),
        "offeredBy": {"ref": plant},
        "volumeRange": [{"minValue": 0, "maxValue": 4}],
        "BundledOffer": {"offeredCommodity": [{"ref": noon, "shareFactor": 1}, {"ref": afternoon, "shareFactor": 0.5}]},
    }
    call("SubmitOffer", Offer=[offer])

state = call("GetOfferStatus", offer=[{"ref": bundle}]).OfferStatus[0]
print("status", state.status)
if state.volume is not None:
    print("volume", state.volume, "payment", state.payment)
for price in call("GetPrices", commodity=[{"ref": noon}, {"ref": afternoon}]).Price:
    print("price", price.commodity.partition(":")[2], price.sellPrice)
