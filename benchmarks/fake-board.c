/* Preloaded into the daemon, this answers its I2C and GPIO ioctls from the folder $FAKE_BOARD, so
 * that smbus2, gpiod and all of ccfld run as they do on a board, with no wire delay. */
#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#include "fake-board.h"

#include <dlfcn.h>
#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>

enum { MAX_FDS = 1024, LINES = 16 };

static struct log *events;
static struct {
	struct bus *bus;
	uint8_t address;
} handles[MAX_FDS];

__attribute__((constructor)) static void map_log(void)
{
	int fd = open_part("log");

	events = map(fd, sizeof(*events));
	close(fd);
}

/* Through a second opening, since a mapping of the daemon's own would keep its lock alive. */
static struct bus *map_bus(int fd)
{
	char path[32];
	struct bus *bus;

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	fd = openat(AT_FDCWD, path, O_RDWR);
	bus = map(fd, sizeof(*bus));
	close(fd);
	return bus;
}

static void record(uint8_t kind, uint8_t address, uint8_t reg, uint8_t code)
{
	uint64_t slot = __atomic_fetch_add(&events->count, 1, __ATOMIC_RELAXED) % LOG_LENGTH;

	events->ring[slot] = (struct event){ now_ns(), kind, address, reg, code, { 0 } };
}

/* All that this DS3881 does by itself is to forget its fault when its lamp is disabled. */
static void transfer(int fd, struct i2c_smbus_ioctl_data *message)
{
	uint8_t address = handles[fd].address, reg = message->command, *code = &message->data->byte;
	volatile uint8_t *registers = handles[fd].bus->registers[address - FIRST_ADDRESS];

	if (message->read_write == I2C_SMBUS_READ) {
		*code = registers[reg];
		record('r', address, reg, *code);
		return;
	}
	registers[reg] = *code;
	if (reg == BLC && *code & CH1D)
		registers[SR1] = 0;
	record('w', address, reg, *code);
}

static void request_line(struct gpio_v2_line_request *request)
{
	char name[16];

	snprintf(name, sizeof(name), "line-%u", request->offsets[0]);
	request->fd = open_part(name);
}

int ioctl(int fd, unsigned long request, ...)
{
	va_list rest;
	void *argument;
	int result;

	va_start(rest, request);
	argument = va_arg(rest, void *);
	va_end(rest);
	/* The kernel refuses ours, but a system call is part of what a transfer costs. */
	result = syscall(SYS_ioctl, fd, request, argument);
	if (result >= 0 || fd < 0 || fd >= MAX_FDS)
		return result;

	switch ((unsigned)request) { /* as the kernel does: gpiod extends the sign */
	case I2C_FUNCS:
		*(unsigned long *)argument = I2C_FUNC_SMBUS_BYTE_DATA;
		handles[fd].bus = map_bus(fd);
		return 0;
	case I2C_SLAVE:
		handles[fd].address = (uintptr_t)argument;
		return 0;
	case I2C_SMBUS:
		transfer(fd, argument);
		return 0;
	case GPIO_GET_CHIPINFO_IOCTL:
		*(struct gpiochip_info *)argument = (struct gpiochip_info){ "fake", "fake", LINES };
		return 0;
	case GPIO_V2_GET_LINEINFO_IOCTL:
		return 0;
	case GPIO_V2_GET_LINE_IOCTL:
		request_line(argument);
		return 0;
	case GPIO_V2_LINE_GET_VALUES_IOCTL: /* the level of a DS3881's FAULT line decides nothing */
		((struct gpio_v2_line_values *)argument)->bits = 1;
		return 0;
	default:
		return result;
	}
}

/* This is how gpiod tells a GPIO chip from other devices. */
char *realpath(const char *path, char *resolved)
{
	char *(*next)(const char *, char *) = dlsym(RTLD_NEXT, "realpath");

	if (strcmp(path, "/sys/dev/char/1:3/subsystem"))
		return next(path, resolved);
	return resolved ? strcpy(resolved, "/sys/bus/gpio") : strdup("/sys/bus/gpio");
}

int open64(const char *path, int flags, ...)
{
	va_list rest;
	int mode;

	va_start(rest, flags);
	mode = va_arg(rest, int);
	va_end(rest);
	if (strstr(path, "/sensor-"))
		record('s', 0, 0, 0);
	return openat64(AT_FDCWD, path, flags, mode);
}
