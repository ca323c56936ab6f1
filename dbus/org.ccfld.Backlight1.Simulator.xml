<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- The simulated board, at `/org/ccfld/Backlight1`. It exists only when the daemon simulates. -->
  <interface name="org.ccfld.Backlight1.Simulator">
    <!-- Changes how a display's lamps behave. `keys` is TOML, as in a scenario's `lamps`. -->
    <method name="SetLamps">
      <arg type="s" name="display" direction="in"/>
      <arg type="s" name="keys" direction="in"/>
    </method>
    <!-- The same for the `photodiode` behind its `lamp_light`. -->
    <method name="SetPhotodiode">
      <arg type="s" name="display" direction="in"/>
      <arg type="s" name="keys" direction="in"/>
    </method>
    <!-- `how` is `open`, `no-strike`, `overvoltage` or `overcurrent`. Channel 0 is the first
         fitted. -->
    <method name="BreakLamp">
      <arg type="s" name="controller" direction="in"/>
      <arg type="s" name="how" direction="in"/>
      <arg type="u" name="channel" direction="in"/>
    </method>
    <!-- Mends the controller's lamps, or with an empty name all. -->
    <method name="Repair">
      <arg type="s" name="controller" direction="in"/>
    </method>
    <!-- Dips the controller's VCC, or with an empty name everyone's, so that it resets. -->
    <method name="BrownOut">
      <arg type="s" name="controller" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
    </method>
    <!-- Takes a chip off the I2C bus, or puts it back. -->
    <method name="SetReachable">
      <arg type="s" name="controller" direction="in"/>
      <arg type="b" name="reachable" direction="in"/>
    </method>
    <!-- Makes each transfer to a chip take this long, as on a slow or a hung bus. -->
    <method name="SetBusDelay">
      <arg type="s" name="controller" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
    </method>
    <!-- The inverter's supply. It trips below 8 V and, on a DS3881, above 16 V. -->
    <method name="SetSupply">
      <arg type="d" name="volts" direction="in"/>
    </method>
    <!-- What the sensor reads. With `soak` the lamps take that temperature at once. -->
    <method name="SetTemperature">
      <arg type="d" name="celsius" direction="in"/>
      <arg type="b" name="soak" direction="in"/>
    </method>
    <!-- The ambient light. -->
    <method name="SetLux">
      <arg type="d" name="lux" direction="in"/>
    </method>
    <!-- The vehicle's illumination line. -->
    <method name="SetIllumination">
      <arg type="b" name="on" direction="in"/>
    </method>
    <!-- `quantity` is `temperature` or `light`. -->
    <method name="SetSensorWorking">
      <arg type="s" name="quantity" direction="in"/>
      <arg type="b" name="working" direction="in"/>
    </method>
    <!-- The external clock on a display's POSC. -->
    <method name="SetDimmingClock">
      <arg type="s" name="display" direction="in"/>
      <arg type="d" name="hz" direction="in"/>
    </method>
    <!-- The vehicle's reverse line. -->
    <method name="SetReverse">
      <arg type="b" name="on" direction="in"/>
    </method>
    <!-- `SetTemperature` for one display's lamps and sensor. -->
    <method name="SetDisplayTemperature">
      <arg type="s" name="display" direction="in"/>
      <arg type="d" name="celsius" direction="in"/>
      <arg type="b" name="soak" direction="in"/>
    </method>
    <!-- `SetLux` for one display's sensor. -->
    <method name="SetDisplayLux">
      <arg type="s" name="display" direction="in"/>
      <arg type="d" name="lux" direction="in"/>
    </method>
    <!-- `SetSensorWorking` for one display's sensor. -->
    <method name="SetDisplaySensorWorking">
      <arg type="s" name="display" direction="in"/>
      <arg type="s" name="quantity" direction="in"/>
      <arg type="b" name="working" direction="in"/>
    </method>

    <!-- Each lamp's controller, channel, light (1 is full) and temperature in °C. -->
    <property name="Lamps" type="a(sudi)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Lamps"/>
    </property>
    <!-- How many bytes of EEPROM have been written. -->
    <property name="EepromWrites" type="u" access="read"/>
    <!-- The first 100 things done to the board that a datasheet forbids. -->
    <property name="Misuse" type="as" access="read"/>
  </interface>
</node>
