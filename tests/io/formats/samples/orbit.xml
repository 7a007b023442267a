<?xml version="1.0" encoding="UTF-8"?>
<oem id="CCSDS_OEM_VERS" version="2.0">
  <header><CREATION_DATE>2020-03-02T00:00:00</CREATION_DATE><ORIGINATOR>TOY</ORIGINATOR></header>
  <body><segment>
    <metadata>
      <OBJECT_NAME>Ball One</OBJECT_NAME><OBJECT_ID>1975-010A</OBJECT_ID><CENTER_NAME>EARTH</CENTER_NAME>
      <REF_FRAME>EME2000</REF_FRAME><TIME_SYSTEM>TAI</TIME_SYSTEM>
      <START_TIME>2020-03-01T00:00:00</START_TIME><STOP_TIME>2020-03-01T00:01:00.5</STOP_TIME>
    </metadata>
    <data>
      <stateVector>
        <EPOCH>2020-03-01T00:00:00</EPOCH><X units="km">7000.001</X><Y>0.0</Y><Z>-10.5</Z>
        <X_DOT>0.0</X_DOT><Y_DOT>7.5</Y_DOT><Z_DOT>0.125</Z_DOT>
      </stateVector>
      <stateVector>
        <EPOCH>2020-03-01T00:01:00.5</EPOCH><X>6985.0</X><Y>450.0</Y><Z>-3.0</Z>
        <X_DOT>-0.5</X_DOT><Y_DOT>7.4</Y_DOT><Z_DOT>0.125</Z_DOT>
      </stateVector>
    </data>
  </segment></body>
</oem>
