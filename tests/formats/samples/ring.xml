<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="Bergen"><coordinates><x>5.32</x><y>60.39</y></coordinates></node>
   <node id="Bodo"><coordinates><x>14.40</x><y>67.28</y></coordinates></node>
  </nodes>
  <links>
   <link id="L1">
    <source>Oslo</source><target>Bergen</target><routingCost>0.5</routingCost><setupCost>30</setupCost>
    <preInstalledModule><capacity>5</capacity><cost>7</cost></preInstalledModule>
    <additionalModules>
     <addModule><capacity>10</capacity><cost>100</cost></addModule>
     <addModule><capacity>40</capacity><cost>300</cost></addModule>
    </additionalModules>
   </link>
   <link id="L2">
    <source>Bergen</source><target>Bodo</target>
    <additionalModules><addModule><capacity>10</capacity><cost>200</cost></addModule></additionalModules>
   </link>
   <link id="L3">
    <source>Bodo</source><target>Oslo</target>
    <preInstalledModule><capacity>20</capacity><cost>0</cost></preInstalledModule>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D1">
   <source>Oslo</source><target>Bergen</target>
   <routingUnit>2</routingUnit><demandValue>6</demandValue><maxPathLength>2</maxPathLength>
  </demand>
  <demand id="D2"><source>Bodo</source><target>Oslo</target><demandValue>3.5</demandValue></demand>
 </demands>
</network>
