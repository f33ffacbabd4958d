<?xml version="1.0" encoding="UTF-8"?>
<!-- Every element and attribute of the 2010 structure, and nothing that was added to it but the root. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:r="urn:example:rail" xmlns:xs="http://www.w3.org/2001/XMLSchema">
  <m3:programmes>
    <m3:Programme id="r:old" programmeType="r:Annual" volume="-2.5E0" associatedValue="99.90">
      <m3:name>Old contract</m3:name>
      <m3:description>Signed last year</m3:description>
      <m3:programmeCommodity ref="r:slot"/>
      <m3:programmeMarketEntity ref="r:freight"/>
    </m3:Programme>
  </m3:programmes>
  <m3:calendar>
    <m3:CalendarPeriod id="r:late" periodType="r:Hour" startTime="2010-04-01T23:00:00Z" endTime="2010-04-01T24:00:00Z"/>
    <m3:CalendarPeriod id="r:night"><m3:aggregates ref="r:late"/></m3:CalendarPeriod>
  </m3:calendar>
  <m3:commodities>
    <m3:Commodity id="r:slot" dref="r:Path" minBalance="-INF" maxBalance="4" sellPrice="7.5" buyPrice="8"
                  activationTime="2010-03-01T00:00:00" expirationTime="2010-03-31T12:00:00.5+02:00">
      <m3:name>Slot</m3:name>
      <m3:description>One train</m3:description>
      <m3:parameter dref="r:electric">true</m3:parameter>
      <m3:availableAt ref="r:track"/>
      <m3:CalendarScheduledCommodity ref="r:late"/>
    </m3:Commodity>
    <m3:Commodity id="r:crew" dref="r:Limit" maxBalance="6">
      <m3:VirtualCommodity groupingCost="1.25"/>
      <m3:availableAt ref="r:port"/>
      <m3:IndependentlyScheduledCommodity deliveryStartTime="2010-04-01T08:00:00Z" deliveryCompletionTime="2010-04-01T09:00:00Z"/>
    </m3:Commodity>
    <m3:commodityKinds>
      <m3:CommodityKind id="r:Path" category="r:Service">
        <m3:name>Train path</m3:name>
        <m3:description>The right to run</m3:description>
        <m3:typeParameter dref="r:electric"/>
      </m3:CommodityKind>
      <m3:ParameterDefinition id="r:electric" dataType="xs:boolean"/>
    </m3:commodityKinds>
  </m3:commodities>
  <m3:networks>
    <m3:Network isDirected="false">
      <m3:name>Tracks</m3:name>
      <m3:description>All of them</m3:description>
      <m3:node id="r:port" dref="r:Station"><m3:name>Port</m3:name><m3:description>By the sea</m3:description></m3:node>
      <m3:arc id="r:track" dref="r:Track">
        <m3:parameter dref="r:speed">80</m3:parameter>
        <m3:predecessor ref="r:port"/>
        <m3:successor ref="r:mine"/>
      </m3:arc>
      <m3:node id="r:mine" dref="r:Station"/>
    </m3:Network>
    <m3:Network>
      <m3:VirtualNetwork aggregationType="r:Region"/>
      <m3:node id="r:coast" dref="r:Area"><m3:aggregates ref="r:port"/><m3:aggregates ref="r:mine"/></m3:node>
    </m3:Network>
    <m3:networkKinds>
      <m3:NetworkArcKind id="r:Track">
        <m3:ParameterDefinition id="r:speed" dataType="xs:int" required="true" unitOfMeasure="km/h">
          <m3:name>Speed limit</m3:name>
          <m3:description>For freight</m3:description>
        </m3:ParameterDefinition>
        <m3:typeParameter dref="r:opened"/>
      </m3:NetworkArcKind>
      <m3:ParameterDefinition id="r:opened" dataType="xs:date"/>
      <m3:NetworkNodeKind id="r:Station"/>
    </m3:networkKinds>
  </m3:networks>
  <m3:marketEntities>
    <m3:MarketEntity id="r:holding" dref="r:Company" role="r:Carrier">
      <m3:name>Holding</m3:name>
      <m3:parameter dref="r:licence">L-1</m3:parameter>
      <m3:uri>http://example.org/holding</m3:uri>
      <m3:VirtualMarketEntity/>
      <m3:aggregates ref="r:freight"/>
      <m3:relatedTo ref="r:port" relationshipType="r:isLocated"/>
      <m3:relatedTo ref="r:mine"/>
    </m3:MarketEntity>
    <m3:MarketEntity id="r:freight" dref="r:Company"/>
    <m3:marketEntityKinds>
      <m3:MarketEntityKind id="r:Company"/>
      <m3:ParameterDefinition id="r:licence"/>
    </m3:marketEntityKinds>
  </m3:marketEntities>
  <m3:Offers>
    <m3:Offer id="r:one" offeredPrice="10.00" acceptedVolume="1">
      <m3:name>One train</m3:name>
      <m3:description>Or three</m3:description>
      <m3:offeredBy ref="r:freight"/>
      <m3:offerStatus status="r:open">
        <m3:durationPeriod startTime="2010-03-01T00:00:00Z" endTime="2010-03-02T00:00:00Z"/>
        <m3:durationPeriod startTime="2010-03-03T00:00:00Z" endTime="2010-03-04T00:00:00Z"/>
      </m3:offerStatus>
      <m3:offerStatus status="r:withdrawn">
        <m3:durationPeriod startTime="2010-03-04T00:00:00Z" endTime="2010-03-05T00:00:00Z"/>
      </m3:offerStatus>
      <m3:volumeRange minValue="1" maxValue="1"/>
      <m3:volumeRange minValue="3" maxValue="3"/>
      <m3:ElementaryOffer><m3:offeredCommodity ref="r:slot" shareFactor="-1"/></m3:ElementaryOffer>
    </m3:Offer>
    <m3:GroupingOffer id="r:shift" groupingFunction="r:Largest" groupingCost="3.5">
      <m3:name>Shift</m3:name>
      <m3:description>One crew</m3:description>
      <m3:offeredBy ref="r:holding"/>
      <m3:groups><m3:groupedCommodity ref="r:crew"/><m3:groupedOffer ref="r:one" coefficientValue="2"/></m3:groups>
      <m3:groups><m3:groupedCommodity ref="r:crew"/><m3:groupedOffer ref="r:two"/></m3:groups>
      <m3:SystemConstraint about="r:crew">rest <m3:Offer id="r:not-an-offer"/></m3:SystemConstraint>
    </m3:GroupingOffer>
    <m3:Offer id="r:two" offeredPrice="-4">
      <m3:offeredBy ref="r:freight"/>
      <m3:offerStatus status="r:open">
        <m3:durationPeriod startTime="2010-03-01T00:00:00Z" endTime="2010-03-02T00:00:00Z"/>
      </m3:offerStatus>
      <m3:volumeRange minValue="0" maxValue="2"/>
      <m3:BundledOffer><m3:offeredCommodity ref="r:slot" shareFactor="0.5"/></m3:BundledOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
