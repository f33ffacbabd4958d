<?xml version="1.0" encoding="UTF-8"?>
<!-- Two regional licences, to be cleared under the rule vcg. The regional bidders win with 60 + 50 against 100
     for the pair. Each pays the least that it could have bid and still won: 50 and 40. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:spectrum-auction" operator="op:operator" currency="EUR">
  <m3:marketEntities>
    <m3:MarketEntity id="ex:national" dref="op:Bidder"/>
    <m3:MarketEntity id="ex:northern" dref="op:Bidder"/>
    <m3:MarketEntity id="ex:southern" dref="op:Bidder"/>
  </m3:marketEntities>
  <m3:commodities>
    <!-- The operator has one of each to sell, and may keep it. -->
    <m3:Commodity id="op:north" dref="op:Licence" minBalance="-1" maxBalance="0"/>
    <m3:Commodity id="op:south" dref="op:Licence" minBalance="-1" maxBalance="0"/>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:northern-bid" offeredPrice="60">
      <m3:offeredBy ref="ex:northern"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:north"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:southern-bid" offeredPrice="50">
      <m3:offeredBy ref="ex:southern"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:south"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- The national bidder wants the pair, or else the north alone. -->
    <m3:Offer id="ex:both" offeredPrice="100">
      <m3:offeredBy ref="ex:national"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="-1" ref="op:north"/>
        <m3:offeredCommodity shareFactor="-1" ref="op:south"/>
      </m3:BundledOffer>
    </m3:Offer>
    <m3:Offer id="ex:north-alone" offeredPrice="45">
      <m3:offeredBy ref="ex:national"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:north"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:national-bids">
      <m3:offeredBy ref="ex:national"/>
      <m3:groups><m3:groupedOffer ref="ex:both"/></m3:groups>
      <m3:groups><m3:groupedOffer ref="ex:north-alone"/></m3:groups>
      <m3:exclusive maxCount="1"/>
    </m3:GroupingOffer>
  </m3:Offers>
</m3:Market>
