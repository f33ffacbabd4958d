// Participant WSDL_URL submit|status, with M3_USER and M3_PASSWORD set. build.sh makes the package m3 from the WSDL.

import java.math.BigDecimal;
import java.net.URI;
import java.util.UUID;
import java.util.logging.Level;
import java.util.logging.Logger;
import javax.xml.namespace.QName;
import javax.xml.ws.BindingProvider;
import m3.*;

public class Participant {
    static final String MINE = "urn:example:java", PLAYERS = "urn:example:players";
    static final QName PLANT = new QName(MINE, "plant"), BUNDLE = new QName(MINE, "bundle");
    static final QName NOON = new QName(PLAYERS, "el-e-070511-12"), AFTERNOON = new QName(PLAYERS, "el-e-070511-13");

    public static void main(String[] arguments) throws Exception {
        Logger.getLogger("").setLevel(Level.SEVERE); // Debian's JAX-WS warns of its own packaging
        var operator = new OperatorService(URI.create(arguments[0]).toURL()).getOperatorPort();
        var context = ((BindingProvider) operator).getRequestContext();
        context.put(BindingProvider.USERNAME_PROPERTY, System.getenv("M3_USER"));
        context.put(BindingProvider.PASSWORD_PROPERTY, System.getenv("M3_PASSWORD"));

        if (arguments[1].equals("submit")) {
            var entity = new MarketEntityType();
            entity.setId(PLANT);
            var registration = new RegistrationRequest();
            registration.setEnvelope(envelope());
            registration.getMarketEntity().add(entity);
            check(operator.register(registration).getEnvelope());

            var submission = new OfferRequest();
            submission.setEnvelope(envelope());
            submission.getOffer().add(bundle());
            check(operator.submitOffer(submission).getEnvelope());
        }

        var statusRequest = new OfferStatusRequest();
        statusRequest.setEnvelope(envelope());
        statusRequest.getOffer().add(ref(BUNDLE));
        var statuses = operator.getOfferStatus(statusRequest);
        check(statuses.getEnvelope());
        var state = statuses.getOfferStatus().get(0);
        System.out.println("status " + state.getStatus().value());
        if (state.getVolume() != null) {
            System.out.println("volume " + state.getVolume() + " payment " + state.getPayment());
        }

        var priceRequest = new PriceRequest();
        priceRequest.setEnvelope(envelope());
        priceRequest.getCommodity().add(ref(NOON));
        priceRequest.getCommodity().add(ref(AFTERNOON));
        var prices = operator.getPrices(priceRequest);
        check(prices.getEnvelope());
        for (var price : prices.getPrice()) {
            System.out.println("price " + price.getCommodity().getLocalPart() + " " + price.getSellPrice());
        }
    }

    static OfferType bundle() {
        var range = new VolumeRangeType();
        range.setMaxValue(4);
        var shares = new BundledOfferType();
        shares.getOfferedCommodity().add(share(NOON, 1));
        shares.getOfferedCommodity().add(share(AFTERNOON, 0.5));
        var offer = new OfferType();
        offer.setId(BUNDLE);
        offer.setOfferedPrice(new BigDecimal("150.50"));
        offer.setOfferedBy(ref(PLANT));
        offer.getVolumeRange().add(range);
        offer.setBundledOffer(shares);
        return offer;
    }

    static ShareType share(QName commodity, double factor) {
        var share = new ShareType();
        share.setRef(commodity);
        share.setShareFactor(factor);
        return share;
    }

    static ReferenceType ref(QName name) {
        var reference = new ReferenceType();
        reference.setRef(name);
        return reference;
    }

    static EnvelopeType envelope() {
        var envelope = new EnvelopeType();
        envelope.setId(UUID.randomUUID().toString());
        envelope.setSender(PLANT);
        return envelope;
    }

    static void check(EnvelopeType envelope) {
        if (!envelope.getStatus().equals("ok")) {
            envelope.getError().forEach(error -> System.err.println(error.getCode() + ": " + error.getValue()));
            System.exit(1);
        }
    }
}
