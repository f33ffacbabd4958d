<?xml version="1.0" encoding="UTF-8"?>
<!-- One painting and three sealed bids, to be cleared under the rule vcg. The highest bid, 120, wins and pays
     the second highest, 100. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:vickrey-auction" operator="op:operator" currency="EUR">
  <m3:marketEntities>
    <m3:MarketEntity id="ex:museum" dref="op:Bidder"/>
    <m3:MarketEntity id="ex:gallery" dref="op:Bidder"/>
    <m3:MarketEntity id="ex:collector" dref="op:Bidder"/>
  </m3:marketEntities>
  <m3:commodities>
    <!-- The operator has one to sell, and may keep it. -->
    <m3:Commodity id="op:painting" dref="op:Lot" minBalance="-1" maxBalance="0"/>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:museum-bid" offeredPrice="100">
      <m3:offeredBy ref="ex:museum"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:painting"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:gallery-bid" offeredPrice="80">
      <m3:offeredBy ref="ex:gallery"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:painting"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:collector-bid" offeredPrice="120">
      <m3:offeredBy ref="ex:collector"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:painting"/></m3:ElementaryOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
