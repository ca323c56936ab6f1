<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
 "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<node>
  <!-- A cascade of controllers that is lit together, at `/org/ccfld/Backlight1/display/NAME`.
       Setting a writable property is the same as calling its `Set` method. -->
  <interface name="org.ccfld.Backlight1.Display">
    <!-- Replies when this level, or a newer one, is on the hardware. If that fails it is an
         error, and the level is kept for later. -->
    <method name="SetBrightness">
      <arg type="u" name="level" direction="in"/>
    </method>
    <!-- Replies at once. A newer request takes over from where the fade is. -->
    <method name="FadeBrightness">
      <arg type="u" name="level" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
    </method>
    <!-- Adds to `Brightness`. It always moves the light, except at an end of the range. -->
    <method name="StepBrightness">
      <arg type="i" name="delta" direction="in"/>
      <arg type="u" name="level" direction="out"/>
    </method>
    <!-- It lasts through a restart of the daemon, but not through a boot. -->
    <method name="SetPower">
      <arg type="b" name="on" direction="in"/>
    </method>
    <!-- `SetPower` with a fade, which leaves `Brightness` alone. It replies once the fade has begun. -->
    <method name="FadePower">
      <arg type="b" name="on" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
    </method>
    <!-- Follow the ambient light. Switching it off fades to the day or night level. -->
    <method name="SetAuto">
      <arg type="b" name="on" direction="in"/>
    </method>
    <!-- Forgets what auto mode has learned, and fades back to the configured curve. -->
    <method name="ResetAuto"/>
    <!-- Day and night each remember their own level, and the change fades. -->
    <method name="SetNight">
      <arg type="b" name="night" direction="in"/>
    </method>
    <!-- Bounds the level until it is released or the caller leaves the bus. A `min` above 0
         lights a display that is off. It replies once the bounds are on the hardware or, if the
         hardware is away, once that has been tried: the hold stands either way. -->
    <method name="Hold">
      <arg type="s" name="reason" direction="in"/>
      <arg type="u" name="min" direction="in"/>
      <arg type="u" name="max" direction="in"/>
      <arg type="u" name="cookie" direction="out"/>
    </method>
    <!-- `Hold` that fades in, and fades out when it ends. A `min` that lifts the light still acts
         at once. -->
    <method name="FadeHold">
      <arg type="s" name="reason" direction="in"/>
      <arg type="u" name="min" direction="in"/>
      <arg type="u" name="max" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
      <arg type="u" name="cookie" direction="out"/>
    </method>
    <!-- A hold that fades to off, and back when it ends. Any hold's `min` above 0 overrules it. -->
    <method name="Blank">
      <arg type="s" name="reason" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
      <arg type="u" name="cookie" direction="out"/>
    </method>
    <!-- Only the connection that took a hold can release it. -->
    <method name="Release">
      <arg type="u" name="cookie" direction="in"/>
    </method>
    <!-- Multiplies the chosen light by 0.001 to 100, until the caller sets it to 1 or leaves the
         bus. Names belong to a connection, and all scales multiply. It never changes `Brightness`.
         With 0 ms it replies as `SetBrightness` does. -->
    <method name="SetScale">
      <arg type="s" name="name" direction="in"/>
      <arg type="d" name="factor" direction="in"/>
      <arg type="u" name="ms" direction="in"/>
    </method>
    <!-- Clears latched faults and strikes the failed lamps again. -->
    <method name="ClearFaults"/>
    <!-- Steps the lamp frequency so that its harmonics miss this station. 0 for none. -->
    <method name="SetTunerFrequency">
      <arg type="u" name="hz" direction="in"/>
    </method>
    <!-- From -4 to 4, for a tuner that searches for the quietest step itself. -->
    <method name="SetFrequencyStep">
      <arg type="i" name="percent" direction="in"/>
    </method>
    <!-- With `psync-pwm`, moves the bursts' rate within the configured span. It lasts through a
         restart of the daemon, and replies as `SetBrightness` does. -->
    <method name="SetDimmingFrequency">
      <arg type="d" name="hz" direction="in"/>
    </method>

    <!-- Once as each fault starts. -->
    <signal name="FaultRaised">
      <arg type="s" name="controller"/>
      <arg type="s" name="kind"/>
    </signal>
    <!-- Once as each fault ends. -->
    <signal name="FaultCleared">
      <arg type="s" name="controller"/>
      <arg type="s" name="kind"/>
    </signal>

    <!-- As in the configuration. -->
    <property name="Name" type="s" access="read"/>
    <!-- Its controllers' objects, with the source of the clocks first. -->
    <property name="Controllers" type="ao" access="read"/>
    <!-- 1000. Levels are perceptual, and 0 is the dimmest lit level. -->
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- The level that the user or auto mode wants. Holds and caps never change it. -->
    <property name="Brightness" type="u" access="readwrite"/>
    <!-- The level on the lamps, or 0 while they are off or all have failed. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- What decided the level: `user`, `restore`, `ambient`, `night`, `scale`, `hold`,
         `minimum`, `calibration`, `reverse` or `thermal`. -->
    <property name="Cause" type="s" access="read"/>
    <!-- What `SetPower` or `FadePower` last asked for. -->
    <property name="Power" type="b" access="readwrite"/>
    <!-- Whether the level follows the ambient light. -->
    <property name="Auto" type="b" access="readwrite">
      <annotation name="org.qtproject.QtDBus.PropertyGetter" value="isAuto"/>
    </property>
    <!-- The lux and level of each point that auto mode has learned. -->
    <property name="LearnedCurve" type="a(du)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Curve"/>
    </property>
    <!-- How many levels those points now add to the configured curve. 0 outside auto mode. -->
    <property name="LearnedShift" type="i" access="read"/>
    <!-- From `SetNight`, the illumination line or the light, whichever changed last. -->
    <property name="Night" type="b" access="readwrite"/>
    <!-- `off`, `lit`, `degraded` (some lamps are, or may be, dark) or `fault` (none is known to
         be lit, or the level cannot be set). -->
    <property name="State" type="s" access="read"/>
    <!-- The lamp current, rounded to a whole percent. 100 when there is no overdrive. -->
    <property name="OverdrivePercent" type="u" access="read"/>
    <!-- The controller and kind of each active fault. -->
    <property name="Faults" type="a(ss)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::DisplayFaults"/>
    </property>
    <!-- The reason, minimum and maximum of each hold. A blank has 0 for both. -->
    <property name="Holds" type="a(suu)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Holds"/>
    </property>
    <!-- The name and factor of each scale. -->
    <property name="Scales" type="a(sd)" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Scales"/>
    </property>
    <!-- The display whose level, night and auto mode this one shares, or an empty string. -->
    <property name="Follows" type="s" access="read"/>
    <!-- Whether it is off for its `start_off_s`, waiting for a client to switch it on. -->
    <property name="AwaitsClient" type="b" access="read"/>
    <!-- The light that the lamps give, as measured or estimated. 1 is full light. -->
    <property name="Light" type="d" access="read"/>
    <!-- The light of level 0. -->
    <property name="MinLight" type="d" access="read"/>
    <!-- The light of level 1000. -->
    <property name="MaxLight" type="d" access="read"/>
    <!-- The cd/m² of full light, or 0 until a meter has calibrated the display. -->
    <property name="FullLuminance" type="d" access="read"/>
    <!-- The lamps' light over what the table expects, as `lamp_light` has taught. 1 without one. -->
    <property name="Correction" type="d" access="read"/>
    <!-- The highest level that the temperature allows. -->
    <property name="ThermalCap" type="u" access="read"/>
    <!-- `temperature` (to 0.5 °C), `lux` (to two digits) and `lamp_light` (to three), each only while it is known. -->
    <property name="Sensors" type="a{sd}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="ccfld::Readings"/>
    </property>
    <!-- The station in Hz, or 0. -->
    <property name="TunerFrequency" type="u" access="read"/>
    <!-- The lamp frequency's offset in percent. -->
    <property name="FrequencyStep" type="i" access="read"/>
    <!-- The bursts' rate in Hz, or 0 unless ccfld makes them. -->
    <property name="DimmingFrequency" type="d" access="read"/>
  </interface>
</node>
