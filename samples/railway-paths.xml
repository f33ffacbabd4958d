<?xml version="1.0" encoding="UTF-8"?>
<!-- Train paths in the morning peak. A train needs a path on every section of its route, or none. Welfare
     1200: the express and the shuttle run, and the freight train takes the bypass to make room for the
     shuttle. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" xmlns:ex="urn:example:players"
           id="op:railway-paths" operator="op:operator" currency="EUR">
  <m3:calendar>
    <m3:CalendarPeriod id="op:peak" startTime="2027-05-11T07:00:00Z" endTime="2027-05-11T08:00:00Z"/>
  </m3:calendar>
  <m3:networks>
    <m3:Network>
      <m3:node id="op:harbour" dref="op:Station"/>
      <m3:node id="op:junction" dref="op:Station"/>
      <m3:node id="op:city" dref="op:Station"/>
      <m3:node id="op:works" dref="op:Station"/>
      <m3:arc id="op:harbour-junction" dref="op:Track">
        <m3:predecessor ref="op:harbour"/>
        <m3:successor ref="op:junction"/>
      </m3:arc>
      <m3:arc id="op:junction-city" dref="op:Track">
        <m3:predecessor ref="op:junction"/>
        <m3:successor ref="op:city"/>
      </m3:arc>
      <m3:arc id="op:junction-works" dref="op:Track">
        <m3:predecessor ref="op:junction"/>
        <m3:successor ref="op:works"/>
      </m3:arc>
      <m3:arc id="op:bypass" dref="op:Track">
        <m3:predecessor ref="op:harbour"/>
        <m3:successor ref="op:works"/>
      </m3:arc>
    </m3:Network>
  </m3:networks>
  <m3:marketEntities>
    <m3:MarketEntity id="ex:infrastructure" dref="op:TrackOwner"/>
    <m3:MarketEntity id="ex:intercity" dref="op:Carrier"/>
    <m3:MarketEntity id="ex:regional" dref="op:Carrier"/>
    <m3:MarketEntity id="ex:cargo" dref="op:Carrier"/>
  </m3:marketEntities>
  <m3:commodities>
    <m3:Commodity id="op:path-harbour-junction" dref="op:TrainPath">
      <m3:availableAt ref="op:harbour-junction"/>
      <m3:CalendarScheduledCommodity ref="op:peak"/>
    </m3:Commodity>
    <m3:Commodity id="op:path-junction-city" dref="op:TrainPath">
      <m3:availableAt ref="op:junction-city"/>
      <m3:CalendarScheduledCommodity ref="op:peak"/>
    </m3:Commodity>
    <m3:Commodity id="op:path-junction-works" dref="op:TrainPath">
      <m3:availableAt ref="op:junction-works"/>
      <m3:CalendarScheduledCommodity ref="op:peak"/>
    </m3:Commodity>
    <m3:Commodity id="op:path-bypass" dref="op:TrainPath">
      <m3:availableAt ref="op:bypass"/>
      <m3:CalendarScheduledCommodity ref="op:peak"/>
    </m3:Commodity>
  </m3:commodities>
  <m3:Offers>
    <!-- The track's owner offers each section's paths at what they cost it. -->
    <m3:Offer id="ex:track-harbour-junction" offeredPrice="100">
      <m3:offeredBy ref="ex:infrastructure"/>
      <m3:volumeRange minValue="0" maxValue="2"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:path-harbour-junction"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:track-junction-city" offeredPrice="100">
      <m3:offeredBy ref="ex:infrastructure"/>
      <m3:volumeRange minValue="0" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:path-junction-city"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:track-junction-works" offeredPrice="100">
      <m3:offeredBy ref="ex:infrastructure"/>
      <m3:volumeRange minValue="0" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:path-junction-works"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:track-bypass" offeredPrice="250">
      <m3:offeredBy ref="ex:infrastructure"/>
      <m3:volumeRange minValue="0" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="1" ref="op:path-bypass"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- A range from 1 to 1 is all or nothing. -->
    <m3:Offer id="ex:express" offeredPrice="900">
      <m3:offeredBy ref="ex:intercity"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="-1" ref="op:path-harbour-junction"/>
        <m3:offeredCommodity shareFactor="-1" ref="op:path-junction-city"/>
      </m3:BundledOffer>
    </m3:Offer>
    <m3:Offer id="ex:commuter" offeredPrice="500">
      <m3:offeredBy ref="ex:regional"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:path-junction-city"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:Offer id="ex:shuttle" offeredPrice="300">
      <m3:offeredBy ref="ex:regional"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:path-harbour-junction"/></m3:ElementaryOffer>
    </m3:Offer>
    <!-- The freight train takes one of two routes. -->
    <m3:Offer id="ex:freight-by-junction" offeredPrice="600">
      <m3:offeredBy ref="ex:cargo"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="-1" ref="op:path-harbour-junction"/>
        <m3:offeredCommodity shareFactor="-1" ref="op:path-junction-works"/>
      </m3:BundledOffer>
    </m3:Offer>
    <m3:Offer id="ex:freight-by-bypass" offeredPrice="550">
      <m3:offeredBy ref="ex:cargo"/>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:ElementaryOffer><m3:offeredCommodity shareFactor="-1" ref="op:path-bypass"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="ex:freight">
      <m3:offeredBy ref="ex:cargo"/>
      <m3:groups><m3:groupedOffer ref="ex:freight-by-junction"/></m3:groups>
      <m3:groups><m3:groupedOffer ref="ex:freight-by-bypass"/></m3:groups>
      <m3:exclusive maxCount="1"/>
    </m3:GroupingOffer>
  </m3:Offers>
</m3:Market>
