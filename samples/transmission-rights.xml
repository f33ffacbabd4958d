<?xml version="1.0" encoding="UTF-8"?>
<!-- Energy in two zones and the right to use the line between them, cleared together. Welfare 13850. Energy
     costs 10 in the north and 50 in the south, and the right the difference, 40. A trader takes 30 rights and
     the flow the other 70. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:transmission-rights" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:noon" startTime="2027-05-11T12:00:00Z" endTime="2027-05-11T13:00:00Z"/>
  </m3:calendar>
  <m3:networks>
    <m3:Network>
      <m3:node id="op:north" dref="op:Zone"/>
      <m3:node id="op:south" dref="op:Zone"/>
      <m3:arc id="op:line" dref="op:Line">
        <m3:parameter dref="ArcCapacity">100</m3:parameter>
        <m3:predecessor ref="op:north"/>
        <m3:successor ref="op:south"/>
      </m3:arc>
    </m3:Network>
  </m3:networks>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:wind" dref="op:Generator"/>
    <m3:MarketEntity id="ex:gas" dref="op:Generator"/>
    <m3:MarketEntity id="ex:village" dref="op:Retailer"/>
    <m3:MarketEntity id="ex:city" dref="op:Retailer"/>
    <m3:MarketEntity id="ex:line-owner" dref="op:GridOwner"/>
    <m3:MarketEntity id="ex:trader" dref="op:Trader"/>
  </m3:marketEntities>
  <m3:commodities>
    <m3:Commodity id="op:energy-north" dref="op:Energy">
      <m3:availableAt ref="op:north"/>
      <m3:CalendarScheduledCommodity ref="op:noon"/>
    </m3:Commodity>
    <m3:Commodity id="op:energy-south" dref="op:Energy">
      <m3:availableAt ref="op:south"/>
      <m3:CalendarScheduledCommodity ref="op:noon"/>
    </m3:Commodity>
    <m3:Commodity id="op:right" dref="op:TransmissionRight">
      <m3:availableAt ref="op:line"/>
      <m3:CalendarScheduledCommodity ref="op:noon"/>
    </m3:Commodity>
    <m3:commodityKinds>
      <m3:CommodityKind id="op:Energy" category="op:Good"/>
      <!-- Each unit of energy that flows on an arc uses up one right on it. -->
      <m3:CommodityKind id="op:TransmissionRight" category="op:Right" capacityFor="op:Energy"/>
    </m3:commodityKinds>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:wind-output" offeredPrice="10">
      <m3:offeredBy ref="ex:wind"/>
      <m3:volumeRange minValue="0" maxValue="150"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-north"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:gas-output" offeredPrice="50">
      <m3:offeredBy ref="ex:gas"/>
      <m3:volumeRange minValue="0" maxValue="150"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-south"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:village-load" offeredPrice="100">
      <m3:offeredBy ref="ex:village"/>
      <m3:volumeRange minValue="0" maxValue="20"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-north"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:city-load" offeredPrice="100">
      <m3:offeredBy ref="ex:city"/>
      <m3:volumeRange minValue="0" maxValue="160"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-south"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:line-capacity" offeredPrice="1">
      <m3:offeredBy ref="ex:line-owner"/>
      <m3:volumeRange minValue="0" maxValue="100"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:right"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- The trader needs the line for a contract made outside this market. -->
    <m3:Offer id="ex:contract-cover" offeredPrice="45">
      <m3:offeredBy ref="ex:trader"/>
      <m3:volumeRange minValue="0" maxValue="30"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:right"/></m3:ElementaryOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
