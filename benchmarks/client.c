/* Times the display `main` on the session bus, and prints each sample in nanoseconds.
 *   client calls  COUNT PAUSE_US NAME   SetBrightness, from the call to its reply
 *   client flood  COUNT 0 NAME          SetBrightness, several at a time and untimed
 *   client faults COUNT PAUSE_US NAME   from an edge on $FAKE_BOARD's FAULT line to FaultRaised */
#include "fake-board.h"

#include <errno.h>
#include <linux/gpio.h>
#include <string.h>
#include <systemd/sd-bus.h>

#define PATH "/org/ccfld/Backlight1/display/main"
#define INTERFACE "org.ccfld.Backlight1.Display"

enum { IN_FLIGHT = 32, PATIENCE_US = 10000000 };
enum { OVERCURRENT = 0x23 }; /* SR1: LOC_L, FAULT_L and FAULT_RT */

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

/* The stride visits every level, and is so long that each call moves the light. */
static unsigned level(int n)
{
	return n * 337ULL % 1001;
}

static void time_calls(int count)
{
	for (int n = 1; n <= count; n++) {
		uint64_t start_ns;

		rest();
		start_ns = now_ns();
		check(sd_bus_call_method(bus, name, PATH, INTERFACE, "SetBrightness", NULL, NULL, "u",
					 level(n)),
		      "SetBrightness");
		printf("%llu\n", (unsigned long long)(now_ns() - start_ns));
	}
}

static void take_message(void)
{
	if (!check(sd_bus_process(bus, NULL), "reading") &&
	    !check(sd_bus_wait(bus, PATIENCE_US), "waiting"))
		check(-ETIMEDOUT, "waiting");
}

static int count_reply(sd_bus_message *reply, void *replies, sd_bus_error *error)
{
	check(-sd_bus_message_get_errno(reply), "SetBrightness");
	++*(int *)replies;
	return 0;
}

static void flood(int count)
{
	for (int calls = 0, replies = 0; replies < count;)
		if (calls < count && calls - replies < IN_FLIGHT)
			check(sd_bus_call_method_async(bus, NULL, name, PATH, INTERFACE, "SetBrightness",
						       count_reply, &replies, "u", level(++calls)),
			      "SetBrightness");
		else
			take_message();
}

static int stamp(sd_bus_message *signal, void *heard_ns, sd_bus_error *error)
{
	*(uint64_t *)heard_ns = now_ns();
	return 0;
}

static void wait_for(uint64_t *heard_ns)
{
	for (*heard_ns = 0; !*heard_ns;)
		take_message();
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
	if (!strcmp(arguments[1], "calls"))
		time_calls(atoi(arguments[2]));
	else if (!strcmp(arguments[1], "flood"))
		flood(atoi(arguments[2]));
	else
		time_faults(atoi(arguments[2]));
	return 0;
}
