<?xml version="1.0" encoding="UTF-8"?>
<!-- Bandwidth on four links, in Gbit/s. A broadcaster wants 10 from Warsaw to Paris and splits it over two
     routes: 2 by Berlin and 8 by Vienna. Welfare 100. The prices along either route add up to 9. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:bandwidth" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:evening" startTime="2027-05-11T18:00:00Z" endTime="2027-05-11T22:00:00Z"/>
  </m3:calendar>
  <m3:networks>
    <m3:Network isDirected="false">
      <m3:node id="op:warsaw" dref="op:Exchange"/>
      <m3:node id="op:berlin" dref="op:Exchange"/>
      <m3:node id="op:vienna" dref="op:Exchange"/>
      <m3:node id="op:paris" dref="op:Exchange"/>
      <m3:arc id="op:warsaw-berlin" dref="op:Link">
        <m3:predecessor ref="op:warsaw"/>
        <m3:successor ref="op:berlin"/>
      </m3:arc>
      <m3:arc id="op:berlin-paris" dref="op:Link">
        <m3:predecessor ref="op:berlin"/>
        <m3:successor ref="op:paris"/>
      </m3:arc>
      <m3:arc id="op:warsaw-vienna" dref="op:Link">
        <m3:predecessor ref="op:warsaw"/>
        <m3:successor ref="op:vienna"/>
      </m3:arc>
      <m3:arc id="op:vienna-paris" dref="op:Link">
        <m3:predecessor ref="op:vienna"/>
        <m3:successor ref="op:paris"/>
      </m3:arc>
    </m3:Network>
  </m3:networks>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:northern-fibre" dref="op:Carrier"/>
    <m3:MarketEntity id="ex:southern-fibre" dref="op:Carrier"/>
    <m3:MarketEntity id="ex:broadcaster" dref="op:Customer"/>
    <m3:MarketEntity id="ex:provider" dref="op:Customer"/>
    <m3:MarketEntity id="ex:bank" dref="op:Customer"/>
  </m3:marketEntities>
  <m3:commodities>
    <m3:Commodity id="op:band-warsaw-berlin" dref="op:Bandwidth">
      <m3:availableAt ref="op:warsaw-berlin"/>
      <m3:CalendarScheduledCommodity ref="op:evening"/>
    </m3:Commodity>
    <m3:Commodity id="op:band-berlin-paris" dref="op:Bandwidth">
      <m3:availableAt ref="op:berlin-paris"/>
      <m3:CalendarScheduledCommodity ref="op:evening"/>
    </m3:Commodity>
    <m3:Commodity id="op:band-warsaw-vienna" dref="op:Bandwidth">
      <m3:availableAt ref="op:warsaw-vienna"/>
      <m3:CalendarScheduledCommodity ref="op:evening"/>
    </m3:Commodity>
    <m3:Commodity id="op:band-vienna-paris" dref="op:Bandwidth">
      <m3:availableAt ref="op:vienna-paris"/>
      <m3:CalendarScheduledCommodity ref="op:evening"/>
    </m3:Commodity>
  </m3:commodities>
  <m3:Offers>
    <m3:Offer id="ex:fibre-warsaw-berlin" offeredPrice="2">
      <m3:offeredBy ref="ex:northern-fibre"/>
      <m3:volumeRange minValue="0" maxValue="9"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:band-warsaw-berlin"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:fibre-berlin-paris" offeredPrice="3">
      <m3:offeredBy ref="ex:northern-fibre"/>
      <m3:volumeRange minValue="0" maxValue="6"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:band-berlin-paris"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:fibre-warsaw-vienna" offeredPrice="3">
      <m3:offeredBy ref="ex:southern-fibre"/>
      <m3:volumeRange minValue="0" maxValue="8"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:band-warsaw-vienna"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:fibre-vienna-paris" offeredPrice="4">
      <m3:offeredBy ref="ex:southern-fibre"/>
      <m3:volumeRange minValue="0" maxValue="12"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:band-vienna-paris"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:backhaul" offeredPrice="6">
      <m3:offeredBy ref="ex:provider"/>
      <m3:volumeRange minValue="0" maxValue="8"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:band-warsaw-berlin"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:trading-line" offeredPrice="9">
      <m3:offeredBy ref="ex:bank"/>
      <m3:volumeRange minValue="0" maxValue="3"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:band-berlin-paris"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- A route is a bundle of its links. The group caps the two routes together. -->
    <m3:Offer id="ex:by-berlin" offeredPrice="12">
      <m3:offeredBy ref="ex:broadcaster"/>
      <m3:volumeRange minValue="0" maxValue="10"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="-1" ref="op:band-warsaw-berlin"/>
        <m3:offeredCommodity shareFactor="-1" ref="op:band-berlin-paris"/>
      </m3:BundledOffer>
    </m3:Offer>
    <m3:Offer id="ex:by-vienna" offeredPrice="12">
      <m3:offeredBy ref="ex:broadcaster"/>
      <m3:volumeRange minValue="0" maxValue="10"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="-1" ref="op:band-warsaw-vienna"/>
        <m3:offeredCommodity shareFactor="-1" ref="op:band-vienna-paris"/>
      </m3:BundledOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:broadcast">
      <m3:offeredBy ref="ex:broadcaster"/>
      <m3:groups><m3:groupedOffer ref="ex:by-berlin"/></m3:groups>
      <m3:groups><m3:groupedOffer ref="ex:by-vienna"/></m3:groups>
      <m3:totalVolume maxValue="10"/>
    </m3:GroupingOffer>
  </m3:Offers>
</m3:Market>
