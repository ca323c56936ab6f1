"""The only code that writes EEPROM: `ccflctl provision`."""
