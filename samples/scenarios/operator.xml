<?xml version="1.0" encoding="UTF-8"?>
<!-- An empty market to start an operator with. A simulation brings its own calendar, commodities and agents. -->
<m3:Market xmlns:m3="http://www.openM3.org/m3" xmlns:op="urn:example:operator" id="op:simulation" operator="op:operator"/>
