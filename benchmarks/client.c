/* Times the display `main` on the session bus, and prints each sample in nanoseconds.
 *   client calls  COUNT PAUSE_US NAME   SetBrightness, from the call to its reply
 *   client faults COUNT PAUSE_US NAME   from an edge on $FAKE_BOARD's FAULT line to FaultRaised */
#include "fake-board.h"

#include <linux/gpio.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define PATH "/org/ccfld/Backlight1/display/main"
#define INTERFACE "org.ccfld.Backlight1.Display"

enum { OVERCURRENT = 0x23, PATIENCE_US = 10000000 }; /* SR1: LOC_L, FAULT_L and FAULT_RT */

static sd_bus *bus;
static const char *name;
static unsigned pause_us;

static int check(int result, const char *what)
{
	if (result < 0) {
		fprintf(stderr, "client: %s: %s\n", what, strerror(-result));
		exit(1);
	}
	return result;
}

static void rest(void)
{
	if (pause_us)
		usleep(pause_us);
}

static void time_calls(int count)
{
	for (int n = 1; n <= count; n++) {
		/* The stride visits every level, and is so long that each call moves the light. */
		unsigned level = n * 337ULL % 1001;
		uint64_t start_ns;

		rest();
		start_ns = now_ns();
		check(sd_bus_call_method(bus, name, PATH, INTERFACE, "SetBrightness", NULL, NULL, "u",
					 level),
		      "SetBrightness");
		printf("%llu\n", (unsigned long long)(now_ns() - start_ns));
	}
}

static int stamp(sd_bus_message *signal, void *heard_ns, sd_bus_error *error)
{
	*(uint64_t *)heard_ns = now_ns();
	return 0;
}

static void wait_for(uint64_t *heard_ns)
{
	for (*heard_ns = 0; !*heard_ns;)
		if (!check(sd_bus_process(bus, NULL), "reading") &&
		    !check(sd_bus_wait(bus, PATIENCE_US), "waiting")) {
			fputs("client: the signal did not come\n", stderr);
			exit(1);
		}
}

static void time_faults(int count)
{
	struct bus *chips = map(open_part("bus-0"), sizeof(*chips));
	const struct gpio_v2_line_event edge = { .id = GPIO_V2_LINE_EVENT_FALLING_EDGE };
	int line = open_part("line-0");
	uint64_t raised_ns, cleared_ns;

	check(sd_bus_match_signal(bus, NULL, NULL, PATH, INTERFACE, "FaultRaised", stamp, &raised_ns),
	      "AddMatch");
	check(sd_bus_match_signal(bus, NULL, NULL, PATH, INTERFACE, "FaultCleared", stamp, &cleared_ns),
	      "AddMatch");
	for (int n = 0; n < count; n++) {
		uint64_t start_ns;

		rest();
		start_ns = now_ns();
		chips->registers[0][SR1] = OVERCURRENT;
		check(write(line, &edge, sizeof(edge)), "the edge");
		wait_for(&raised_ns);
		printf("%llu\n", (unsigned long long)(raised_ns - start_ns));

		check(sd_bus_call_method(bus, name, PATH, INTERFACE, "ClearFaults", NULL, NULL, ""),
		      "ClearFaults");
		wait_for(&cleared_ns);
	}
}

int main(int count, char **arguments)
{
	if (count != 5)
		return 2;
	pause_us = atoi(arguments[3]);
	name = arguments[4];
	check(sd_bus_open_user(&bus), "connecting");
	check(sd_bus_call_method(bus, name, PATH, "org.freedesktop.DBus.Peer", "Ping", NULL, NULL, ""),
	      "Ping"); /* so that the first sample does not include saying Hello */
	(strcmp(arguments[1], "faults") ? time_calls : time_faults)(atoi(arguments[2]));
	return 0;
}
