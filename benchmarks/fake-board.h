/* A fake board is a folder of ordinary files, which the daemon and the benchmarks both open:
 *   bus-N     a struct bus
 *   line-N    a FIFO, which gives the edges of line N of the GPIO chip /dev/null
 *   sensor-*  a reading
 *   log       a struct log
 * board.py holds the same layouts. */
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum { FIRST_ADDRESS = 0x50, CHIPS = 4, SR1 = 0xE0, BLC = 0xE3, CH1D = 0x20, LOG_LENGTH = 4096 };

struct bus {
	volatile uint8_t registers[CHIPS][256];
};

struct event {
	uint64_t time_ns;
	uint8_t kind; /* 'r' or 'w' for a transfer, 's' for the reading of a sensor */
	uint8_t address, reg, code;
	uint8_t padding[4];
};

struct log {
	uint64_t count;
	struct event ring[LOG_LENGTH];
};

static inline uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

static inline int open_part(const char *name)
{
	char path[4096];
	int fd;

	snprintf(path, sizeof(path), "%s/%s", getenv("FAKE_BOARD"), name);
	fd = openat(AT_FDCWD, path, O_RDWR | O_CLOEXEC);
	if (fd < 0) {
		perror(path);
		exit(1);
	}
	return fd;
}

static inline void *map(int fd, size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (memory == MAP_FAILED) {
		perror("mmap");
		exit(1);
	}
	return memory;
}
