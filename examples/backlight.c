/* backlight LEVEL: set the brightness, and print what is on the lamps.
 * CCFLD_BUS chooses the bus: system, session or an address.
 *
 *     cc backlight.c -o backlight $(pkg-config --cflags --libs libsystemd)
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define DISPLAY "org.ccfld.Backlight1", "/org/ccfld/Backlight1/display/main", \
                "org.ccfld.Backlight1.Display"

static int open_bus(sd_bus **bus)
{
    const char *choice = getenv("CCFLD_BUS");

    if (!choice || !*choice || !strcmp(choice, "system"))
        return sd_bus_open_system(bus);
    if (!strcmp(choice, "session"))
        return sd_bus_open_user(bus);

    int r = sd_bus_new(bus);
    if (r >= 0)
        r = sd_bus_set_address(*bus, choice);
    if (r >= 0)
        r = sd_bus_set_bus_client(*bus, 1);
    return r < 0 ? r : sd_bus_start(*bus);
}

int main(int argc, char **argv)
{
    __attribute__((cleanup(sd_bus_flush_close_unrefp))) sd_bus *bus = NULL;
    __attribute__((cleanup(sd_bus_error_free))) sd_bus_error error = SD_BUS_ERROR_NULL;
    uint32_t level;

    if (argc != 2 || sscanf(argv[1], "%" SCNu32, &level) != 1) {
        fprintf(stderr, "usage: backlight LEVEL\n");
        return 2;
    }

    int r = open_bus(&bus);
    if (r >= 0)
        r = sd_bus_call_method(bus, DISPLAY, "SetBrightness", &error, NULL, "u", level);
    if (r >= 0)
        r = sd_bus_get_property_trivial(bus, DISPLAY, "ActualBrightness", &error, 'u', &level);
    if (r < 0) {
        fprintf(stderr, "backlight: %s\n", error.message ? error.message : strerror(-r));
        return EXIT_FAILURE;
    }

    printf("%" PRIu32 "\n", level);
    return EXIT_SUCCESS;
}
