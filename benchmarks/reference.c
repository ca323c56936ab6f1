/* The reference service: a SetBrightness that does nothing. It prints a line once it is ready. */
#include <stdio.h>
#include <systemd/sd-bus.h>

static int do_nothing(sd_bus_message *call, void *data, sd_bus_error *error)
{
	return sd_bus_reply_method_return(call, "");
}

static const sd_bus_vtable display[] = {
	SD_BUS_VTABLE_START(0),
	SD_BUS_METHOD("SetBrightness", "u", "", do_nothing, SD_BUS_VTABLE_UNPRIVILEGED),
	SD_BUS_VTABLE_END,
};

int main(void)
{
	sd_bus *bus;
	int result;

	if (sd_bus_open_user(&bus) < 0 ||
	    sd_bus_add_object_vtable(bus, NULL, "/org/ccfld/Backlight1/display/main",
				     "org.ccfld.Backlight1.Display", display, NULL) < 0 ||
	    sd_bus_request_name(bus, "org.ccfld.Reference", 0) < 0)
		return 1;
	puts("ready");
	fflush(stdout);
	while ((result = sd_bus_process(bus, NULL)) >= 0)
		if (result == 0)
			sd_bus_wait(bus, UINT64_MAX);
	return 0;
}
