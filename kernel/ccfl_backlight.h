/* SPDX-License-Identifier: GPL-2.0-only WITH Linux-syscall-note */
/*
 * The protocol of /dev/ccfl-backlight.
 *
 * The daemon first writes a backlight's name, padded with NULs to
 * CCFL_NAME_SIZE bytes. That fails with ENODEV if there is no such backlight,
 * and with EBUSY if another open file has it. From then on the daemon reads
 * requests and writes reports, one whole structure at a time. Both fail with
 * ENODEV once the backlight is unbound.
 *
 * There is no queue: a read gives the newest state. The first one never
 * blocks, and brings any level that no daemon has reported on yet.
 */
#ifndef CCFL_BACKLIGHT_H
#define CCFL_BACKLIGHT_H

#include <linux/types.h>

#define CCFL_NAME_SIZE	64
#define CCFL_MAX_LEVEL	1000

/* Reasons for the lamp to be off. A daemon may treat any of them as a blank. */
#define CCFL_DARK_BLANK	1	/* a panel or bl_power has blanked it */
#define CCFL_DARK_SLEEP	2	/* the system is about to sleep */

/**
 * struct ccfl_request - what the backlight's users want
 * @serial: rises with each request
 * @level: the level to go to, or -1 if none was set since the last read
 * @dark: CCFL_DARK_* flags, or 0 while the lamp should be on
 */
struct ccfl_request {
	__u64 serial;
	__s32 level;
	__u32 dark;
};

/**
 * struct ccfl_report - what the daemon has done
 * @serial: of the newest request that it has carried out, or 0 for none.
 *	This ends the wait of a panel that is being blanked, or of a suspend.
 * @level: the daemon's level. It is ignored if a level was set after @serial,
 *	so that a report never overwrites a request.
 * @reserved: must be 0
 */
struct ccfl_report {
	__u64 serial;
	__u32 level;
	__u32 reserved;
};

#endif /* CCFL_BACKLIGHT_H */
