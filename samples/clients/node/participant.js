// node participant.js WSDL_URL submit|status, with M3_USER and M3_PASSWORD set. Run `npm install` here first.

const { randomUUID } = require("node:crypto");
const soap = require("soap");

const [plant, bundle, noon, afternoon] = ["node:plant", "node:bundle", "ex:el-e-070511-12", "ex:el-e-070511-13"];
const ref = (name, more) => ({ attributes: { ref: name, ...more } });
const list = (parts) => [parts ?? []].flat();

async function main(wsdl, step) {
  const client = await soap.createClientAsync(wsdl);
  client.setSecurity(new soap.BasicAuthSecurity(process.env.M3_USER, process.env.M3_PASSWORD));

  async function call(operation, content) {
    const [response] = await client[`${operation}Async`]({
      // Prefixes of the operator's table, such as ex, need no declaration.
      attributes: { "xmlns:node": "urn:example:node" },
      envelope: { attributes: { id: randomUUID(), sender: plant } },
      ...content,
    });
    if (response.envelope.attributes.status !== "ok") {
      throw new Error(list(response.envelope.error).map((e) => `${e.attributes.code}: ${e.$value}`).join("\n"));
    }
    return response;
  }

  if (step === "submit") {
    await call("Register", { MarketEntity: [{ attributes: { id: plant } }] });
    // soap writes elements in the order of the keys, which must be that of the schema.
    const offer = {
      attributes: { id: bundle, offeredPrice: "150.50" },
      offeredBy: ref(plant),
      volumeRange: [{ attributes: { minValue: 0, maxValue: 4 } }],
      BundledOffer: { offeredCommodity: [ref(noon, { shareFactor: 1 }), ref(afternoon, { shareFactor: 0.5 })] },
    };
    await call("SubmitOffer", { Offer: [offer] });
  }

  const state = list((await call("GetOfferStatus", { offer: [ref(bundle)] })).OfferStatus)[0].attributes;
  console.log("status", state.status);
  if (state.volume !== undefined) console.log("volume", state.volume, "payment", state.payment);
  for (const { attributes } of list((await call("GetPrices", { commodity: [ref(noon), ref(afternoon)] })).Price)) {
    console.log("price", attributes.commodity.split(":")[1], attributes.sellPrice);
  }
}

main(...process.argv.slice(2)).catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
