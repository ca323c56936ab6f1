<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- For the workshop and the production line, on each display's object. Only root may call it. -->
  <interface name="org.ccfld.Backlight1.Service">
    <!-- Takes the lamps over as `FixCodes` does, and switches them off, so that the next `FixCodes`
         strikes them afresh. It is refused where that would strike a lamp that is locked out. -->
    <method name="Darken"/>
    <!-- Starts these controllers' hours, history and limits afresh, and the display's correction.
         It replies once that is on the disk. -->
    <method name="LampsReplaced">
      <arg type="as" name="controllers" direction="in"/>
    </method>
  </interface>
</node>
