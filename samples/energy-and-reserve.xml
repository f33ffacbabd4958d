<?xml version="1.0" encoding="UTF-8"?>
<!-- Energy and reserve for one hour, cleared together. Welfare 20345. Energy costs 50. Reserve costs 22: the 2
     that the coal plant asks, and the 20 that it forgoes on the energy it holds back. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:energy-and-reserve" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:noon" startTime="2027-05-11T12:00:00Z" endTime="2027-05-11T13:00:00Z"/>
  </m3:calendar>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:coal" dref="op:Generator"/>
    <m3:MarketEntity id="ex:gas" dref="op:Generator"/>
    <m3:MarketEntity id="ex:town" dref="op:Retailer"/>
  </m3:marketEntities>
  <m3:commodities>
    <m3:Commodity id="op:energy" dref="op:Energy">
      <m3:CalendarScheduledCommodity ref="op:noon"/>
    </m3:Commodity>
    <!-- The operator buys at least 40 of reserve, whatever it costs. -->
    <m3:Commodity id="op:reserve" dref="op:Reserve" minBalance="40" maxBalance="INF">
      <m3:CalendarScheduledCommodity ref="op:noon"/>
    </m3:Commodity>
    <!-- A plant's energy and reserve together fit within its capacity. -->
    <m3:Commodity id="ex:coal-capacity" dref="op:Limit" minBalance="0" maxBalance="200">
      <m3:VirtualCommodity/>
    </m3:Commodity>
    <m3:Commodity id="ex:gas-capacity" dref="op:Limit" minBalance="0" maxBalance="100">
      <m3:VirtualCommodity/>
    </m3:Commodity>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:coal-energy" offeredPrice="30">
      <m3:offeredBy ref="ex:coal"/>
      <m3:volumeRange minValue="0" maxValue="200"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:coal-reserve" offeredPrice="2">
      <m3:offeredBy ref="ex:coal"/>
      <m3:volumeRange minValue="0" maxValue="60"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:reserve"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:coal-plant">
      <m3:offeredBy ref="ex:coal"/>
      <m3:groups><m3:groupedCommodity ref="ex:coal-capacity"/><m3:groupedOffer ref="ex:coal-energy"/></m3:groups>
      <m3:groups><m3:groupedCommodity ref="ex:coal-capacity"/><m3:groupedOffer ref="ex:coal-reserve"/></m3:groups>
    </m3:GroupingOffer>
    <m3:Offer id="ex:gas-energy" offeredPrice="50">
      <m3:offeredBy ref="ex:gas"/>
      <m3:volumeRange minValue="0" maxValue="100"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:gas-reserve" offeredPrice="5">
      <m3:offeredBy ref="ex:gas"/>
      <m3:volumeRange minValue="0" maxValue="25"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:reserve"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:gas-plant">
      <m3:offeredBy ref="ex:gas"/>
      <m3:groups><m3:groupedCommodity ref="ex:gas-capacity"/><m3:groupedOffer ref="ex:gas-energy"/></m3:groups>
      <m3:groups><m3:groupedCommodity ref="ex:gas-capacity"/><m3:groupedOffer ref="ex:gas-reserve"/></m3:groups>
    </m3:GroupingOffer>
    <m3:Offer id="ex:town-load" offeredPrice="120">
      <m3:offeredBy ref="ex:town"/>
      <m3:volumeRange minValue="0" maxValue="240"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy"/></m3:ElementaryOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
