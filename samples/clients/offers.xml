<?xml version="1.0" encoding="UTF-8"?>
<!-- One participant's part of two-zones.xml: its entity, and a bundled offer of both eastern hours. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:ex="urn:example:players" xmlns:acme="urn:example:acme"
           id="acme:offers" currency="PLN">
  <m3:marketEntities>
    <m3:MarketEntity id="acme:plant"><m3:relatedTo ref="ex:east"/></m3:MarketEntity>
  </m3:marketEntities>
  <m3:Offers>
    <m3:Offer id="acme:bundle" offeredPrice="150.50">
      <m3:offeredBy ref="acme:plant"/>
      <m3:volumeRange minValue="0" maxValue="4"/>
      <m3:BundledOffer>
        <m3:offeredCommodity shareFactor="1" ref="ex:el-e-070511-12"/>
        <m3:offeredCommodity shareFactor="0.5" ref="ex:el-e-070511-13"/>
      </m3:BundledOffer>
    </m3:Offer>
  </m3:Offers>
</m3:Market>
