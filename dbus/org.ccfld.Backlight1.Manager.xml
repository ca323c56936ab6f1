<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- The daemon itself, at `/org/ccfld/Backlight1`. Version 0.1 lacks this interface. -->
  <interface name="org.ccfld.Backlight1.Manager">
    <!-- The daemon's version, such as `0.3.0`. -->
    <property name="Version" type="s" access="read"/>
  </interface>
</node>
