/* Times three ways of setting a brightness, in turns, and prints each round in microseconds.
 * Usage: bench-client ROUNDS SESSION_PATH */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <systemd/sd-bus.h>
#include <time.h>

extern char **environ;
static sd_bus *bus;
static const char *session;

static int by_ccfld(unsigned level)
{
	return sd_bus_call_method(bus, "org.ccfld.Backlight1", "/org/ccfld/Backlight1/display/main",
				  "org.ccfld.Backlight1.Display", "SetBrightness", NULL, NULL, "u",
				  level);
}

static int by_logind(unsigned level)
{
	return sd_bus_call_method(bus, "org.freedesktop.login1", session,
				  "org.freedesktop.login1.Session", "SetBrightness", NULL, NULL, "ssu",
				  "leds", "reference", level);
}

static int by_brightnessctl(unsigned level)
{
	char text[16];
	char *words[] = { "brightnessctl", "--quiet", "--device=reference", "set", text, NULL };
	pid_t child;
	int status;

	snprintf(text, sizeof(text), "%u", level);
	if (posix_spawnp(&child, words[0], NULL, NULL, words, environ))
		return -1;
	return waitpid(child, &status, 0) < 0 || status ? -1 : 0;
}

static double now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

int main(int count, char **arguments)
{
	int (*const ways[])(unsigned) = { by_ccfld, by_logind, by_brightnessctl };
	/* What a call leaves to do after its reply must not be charged to the next way. */
	const struct timespec rest = { .tv_nsec = 100 * 1000 * 1000 };

	if (count != 3 || sd_bus_open_system(&bus) < 0)
		return 2;
	session = arguments[2];
	for (int round = 0; round < atoi(arguments[1]); round++) {
		for (int way = 0; way < 3; way++) {
			double start_us = now_us();

			if (ways[way](round % 2 ? 400 : 700) < 0) {
				fprintf(stderr, "way %d failed\n", way);
				return 1;
			}
			printf("%.0f ", now_us() - start_us);
			nanosleep(&rest, NULL);
		}
		putchar('\n');
	}
	return 0;
}
