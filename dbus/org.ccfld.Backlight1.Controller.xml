<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- One chip, at `/org/ccfld/Backlight1/controller/NAME`. Reading it causes no I2C transfer. -->
  <interface name="org.ccfld.Backlight1.Controller">
    <!-- As in the configuration. -->
    <property name="Name" type="s" access="read"/>
    <!-- The name of its display. -->
    <property name="Display" type="s" access="read"/>
    <!-- `DS3881`, `DS3988` or `DS3994`. -->
    <property name="Chip" type="s" access="read"/>
    <!-- Its I2C bus, as configured. -->
    <property name="Bus" type="s" access="read"/>
    <!-- Its 7-bit address. -->
    <property name="Address" type="y" access="read"/>
    <!-- `lit`, `off`, `retrying`, `given-up`, `locked-out` (until `ClearFaults` or a power-up),
         `striking` (after a fault, and not yet known to burn) or `unknown`. -->
    <property name="State" type="s" access="read"/>
    <!-- The kind of each active fault, and its description. -->
    <property name="Faults" type="a(ss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::ControllerFaults"/>
    </property>
    <!-- The codes that the daemon last read or wrote. Empty while the chip is unreachable.
         A change of these alone is signalled within 0.5 s. -->
    <property name="Registers" type="a{yy}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Registers"/>
    </property>
    <!-- The chip was found making its own lamp clock, though it is wired as a receiver. -->
    <property name="UnprovisionedReceiver" type="b" access="read"/>
    <!-- The hours that its lamps have burnt, to 0.01 h. -->
    <property name="HoursLit" type="d" access="read"/>
    <!-- The hours that its lamp has been overdriven, to 0.01 h. -->
    <property name="HoursOverdrive" type="d" access="read"/>
    <!-- How often it has gone from dark to lit. The chip's failed tries do not count. -->
    <property name="Strikes" type="t" access="read"/>
    <!-- How many of those were below 0 °C. -->
    <property name="ColdStrikes" type="t" access="read"/>
    <!-- The Unix time and kind of its last 32 faults, the oldest first. -->
    <property name="FaultHistory" type="a(ts)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::FaultHistory"/>
    </property>
    <!-- One for each kind of fault that has occurred: `kind`, `count` and `active`, and with the
         prefixes `first_` and `latest_`: `time`, `hours`, `temperature_c` (if known), `level`,
         `overdrive_percent` and `lasted_s`, which is final once the fault has ended. -->
    <property name="FaultRecords" type="aa{sv}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Records"/>
    </property>
    <!-- The most seconds that the chip takes to report a dead lamp, or 0 if it cannot. -->
    <property name="FaultDelay" type="d" access="read"/>
  </interface>
</node>
