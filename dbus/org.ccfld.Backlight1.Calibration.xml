<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- What `ccflctl calibrate` calls, at each display's path. It is for root alone. -->
  <interface name="org.ccfld.Backlight1.Calibration">
    <!-- The display's table of the configuration. -->
    <method name="GetConfiguration">
      <arg type="s" name="json" direction="out"/>
    </method>
    <!-- Lights the lamps at these codes until the caller leaves the bus. `Cause` is then
         `calibration`. It fails with `Busy` while another client has codes fixed. -->
    <method name="FixCodes">
      <arg type="u" name="burst" direction="in"/>
      <arg type="u" name="current" direction="in"/>
    </method>
    <!-- Reads `lamp_light` and `temperature` afresh. It fails with `Busy` while something
         outranks the fixed codes, and with `Hardware` if a lamp or a sensor has failed. -->
    <method name="Sample">
      <arg type="a{sd}" name="readings" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0" value="ccfld::Readings"/>
    </method>
  </interface>
</node>
