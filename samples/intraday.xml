<?xml version="1.0" encoding="UTF-8"?>
<!-- The second stage, to be cleared together with the result of day-ahead.xml, whose programmes already load
     the line with 120. Only 10 more fit, so the zones split at 5 and 55. Welfare 500. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:intraday" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:noon" startTime="2027-05-11T12:00:00Z" endTime="2027-05-11T13:00:00Z"/>
  </m3:calendar>
  <m3:networks>
    <m3:Network>
      <m3:node id="op:north" dref="op:Zone"/>
      <m3:node id="op:south" dref="op:Zone"/>
      <m3:arc id="op:line" dref="op:Line">
        <m3:parameter dref="ArcCapacity">130</m3:parameter>
        <m3:predecessor ref="op:north"/>
        <m3:successor ref="op:south"/>
      </m3:arc>
    </m3:Network>
  </m3:networks>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:wind" dref="op:Generator"/>
    <m3:MarketEntity id="ex:gas" dref="op:Generator"/>
    <m3:MarketEntity id="ex:city" dref="op:Retailer"/>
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
  </m3:commodities>
  <m3:Offers>
    <!-- There is more wind than was forecast. -->
    <m3:Offer id="ex:extra-wind" offeredPrice="5">
      <m3:offeredBy ref="ex:wind"/>
      <m3:volumeRange minValue="0" maxValue="40"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-north"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- The gas plant would rather buy back what it sold than burn fuel for it. -->
    <m3:Offer id="ex:gas-buy-back" offeredPrice="55">
      <m3:offeredBy ref="ex:gas"/>
      <m3:volumeRange minValue="0" maxValue="30"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-south"/></m3:ElementaryOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
