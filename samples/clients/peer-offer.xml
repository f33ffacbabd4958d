<?xml version="1.0" encoding="UTF-8"?>
<!-- An offer from one peer to another. Its entity and commodities are those of two-zones.xml. -->
<m3:Offers xmlns:m3="http://www.openM3.org/m3" xmlns:ex="urn:example:players">
  <m3:Offer id="ex:both-hours" offeredPrice="220">
    <m3:offeredBy ref="ex:east-generator"/>
    <m3:volumeRange minValue="10" maxValue="40"/>
    <m3:BundledOffer>
      <m3:offeredCommodity shareFactor="1" ref="ex:el-e-070511-12"/>
      <m3:offeredCommodity shareFactor="0.5" ref="ex:el-e-070511-13"/>
    </m3:BundledOffer>
  </m3:Offer>
</m3:Offers>
