# SPDX-License-Identifier: (GPL-2.0-only OR BSD-2-Clause)
%YAML 1.2
---
$id: http://devicetree.org/schemas/ccfld,backlight.yaml#
$schema: http://devicetree.org/meta-schemas/core.yaml#

title: Backlight driven by the ccfld daemon

maintainers:
  - ccfld maintainers <root@localhost>

description:
  A cold-cathode backlight whose DS3881, DS3988 or DS3994 controllers are driven
  from userspace. The node gives a panel something to switch. The controllers
  and their wiring are described in the daemon's configuration.

properties:
  compatible:
    const: ccfld,backlight

  label:
    description:
      The name in /sys/class/backlight, which the daemon's "backlight" key must
      match. The default is the device's name, such as "backlight".

required:
  - compatible

additionalProperties: false

examples:
  - |
    ccfl: backlight {
        compatible = "ccfld,backlight";
        label = "ccfl";
    };

    panel {
        compatible = "auo,g104sn02";
        power-supply = <&panel_3v3>;
        backlight = <&ccfl>;
    };
...
