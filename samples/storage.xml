<?xml version="1.0" encoding="UTF-8"?>
<!-- A battery that holds 12 and keeps 80% of what it takes in. It names no price and no schedule: the clearing
     charges it with 10 at night (price 20) and 5 by day (50), and empties it in the evening (90). Welfare
     27030, of which the battery earns 630. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:storage" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:night" startTime="2027-05-11T03:00:00Z" endTime="2027-05-11T04:00:00Z"/>
    <m3:CalendarPeriod id="op:day" startTime="2027-05-11T12:00:00Z" endTime="2027-05-11T13:00:00Z"/>
    <m3:CalendarPeriod id="op:evening" startTime="2027-05-11T19:00:00Z" endTime="2027-05-11T20:00:00Z"/>
  </m3:calendar>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:generator" dref="op:Generator"/>
    <m3:MarketEntity id="ex:town" dref="op:Retailer"/>
    <m3:MarketEntity id="ex:battery" dref="op:Storage"/>
  </m3:marketEntities>
  <m3:commodities>
    <m3:Commodity id="op:energy-night" dref="op:Energy">
      <m3:CalendarScheduledCommodity ref="op:night"/>
    </m3:Commodity>
    <m3:Commodity id="op:energy-day" dref="op:Energy">
      <m3:CalendarScheduledCommodity ref="op:day"/>
    </m3:Commodity>
    <m3:Commodity id="op:energy-evening" dref="op:Energy">
      <m3:CalendarScheduledCommodity ref="op:evening"/>
    </m3:Commodity>
    <!-- What the battery holds after each period. -->
    <m3:Commodity id="ex:level-night" dref="op:Limit" minBalance="0" maxBalance="12">
      <m3:VirtualCommodity/>
    </m3:Commodity>
    <m3:Commodity id="ex:level-day" dref="op:Limit" minBalance="0" maxBalance="12">
      <m3:VirtualCommodity/>
    </m3:Commodity>
    <m3:Commodity id="ex:level-evening" dref="op:Limit" minBalance="0" maxBalance="12">
      <m3:VirtualCommodity/>
    </m3:Commodity>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:output-night" offeredPrice="20">
      <m3:offeredBy ref="ex:generator"/>
      <m3:volumeRange minValue="0" maxValue="100"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-night"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:output-day" offeredPrice="50">
      <m3:offeredBy ref="ex:generator"/>
      <m3:volumeRange minValue="0" maxValue="100"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-day"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:output-evening" offeredPrice="90">
      <m3:offeredBy ref="ex:generator"/>
      <m3:volumeRange minValue="0" maxValue="100"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-evening"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:load-night" offeredPrice="200">
      <m3:offeredBy ref="ex:town"/>
      <m3:volumeRange minValue="0" maxValue="60"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-night"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:load-day" offeredPrice="200">
      <m3:offeredBy ref="ex:town"/>
      <m3:volumeRange minValue="0" maxValue="60"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-day"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:load-evening" offeredPrice="200">
      <m3:offeredBy ref="ex:town"/>
      <m3:volumeRange minValue="0" maxValue="60"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-evening"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:charge-night" offeredPrice="0">
      <m3:offeredBy ref="ex:battery"/>
      <m3:volumeRange minValue="0" maxValue="10"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-night"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:charge-day" offeredPrice="0">
      <m3:offeredBy ref="ex:battery"/>
      <m3:volumeRange minValue="0" maxValue="10"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:energy-day"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:discharge-day" offeredPrice="0">
      <m3:offeredBy ref="ex:battery"/>
      <m3:volumeRange minValue="0" maxValue="15"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-day"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:discharge-evening" offeredPrice="0">
      <m3:offeredBy ref="ex:battery"/>
      <m3:volumeRange minValue="0" maxValue="15"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:energy-evening"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:battery-unit">
      <m3:offeredBy ref="ex:battery"/>
      <!-- Each level sums all that went in and out until then. -->
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-night"/>
        <m3:groupedOffer ref="ex:charge-night" coefficientValue="0.8"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-day"/>
        <m3:groupedOffer ref="ex:charge-night" coefficientValue="0.8"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-day"/>
        <m3:groupedOffer ref="ex:charge-day" coefficientValue="0.8"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-day"/>
        <m3:groupedOffer ref="ex:discharge-day" coefficientValue="-1"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-evening"/>
        <m3:groupedOffer ref="ex:charge-night" coefficientValue="0.8"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-evening"/>
        <m3:groupedOffer ref="ex:charge-day" coefficientValue="0.8"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-evening"/>
        <m3:groupedOffer ref="ex:discharge-day" coefficientValue="-1"/>
      </m3:groups>
      <m3:groups>
        <m3:groupedCommodity ref="ex:level-evening"/>
        <m3:groupedOffer ref="ex:discharge-evening" coefficientValue="-1"/>
      </m3:groups>
    </m3:GroupingOffer>
  </m3:Offers>
</m3:Market>
