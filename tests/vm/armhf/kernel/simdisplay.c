// SPDX-License-Identifier: GPL-2.0
/*
 * A display controller that shows nothing, since none that QEMU emulates can have a panel.
 * Everything from here to the backlight is stock: DRM, its panel bridge and panel-simple.
 */
#include <drm/drm_atomic_helper.h>
#include <drm/drm_bridge.h>
#include <drm/drm_drv.h>
#include <drm/drm_fourcc.h>
#include <drm/drm_gem_framebuffer_helper.h>
#include <drm/drm_gem_shmem_helper.h>
#include <drm/drm_ioctl.h>
#include <drm/drm_of.h>
#include <drm/drm_panel.h>
#include <drm/drm_simple_kms_helper.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>

struct simdisplay {
	struct drm_device drm;
	struct drm_simple_display_pipe pipe;
};

static const u32 formats[] = { DRM_FORMAT_XRGB8888 };

DEFINE_DRM_GEM_FOPS(file_operations);

static const struct drm_driver simdisplay_drm = {
	.driver_features = DRIVER_MODESET | DRIVER_ATOMIC | DRIVER_GEM,
	.name = "simdisplay",
	.desc = "A display controller that shows nothing",
	.date = "0",
	.fops = &file_operations,
	DRM_GEM_SHMEM_DRIVER_OPS,
};

static const struct drm_mode_config_funcs mode_functions = {
	.fb_create = drm_gem_fb_create,
	.atomic_check = drm_atomic_helper_check,
	.atomic_commit = drm_atomic_helper_commit,
};

static int simdisplay_probe(struct platform_device *platform)
{
	struct device *device = &platform->dev;
	struct simdisplay *display;
	struct drm_bridge *bridge;
	struct drm_panel *panel;
	struct drm_device *drm;
	int error;

	error = drm_of_find_panel_or_bridge(device->of_node, 0, 0, &panel, NULL);
	if (error)
		return error;
	bridge = devm_drm_panel_bridge_add_typed(device, panel, DRM_MODE_CONNECTOR_LVDS);
	if (IS_ERR(bridge))
		return PTR_ERR(bridge);
	display = devm_drm_dev_alloc(device, &simdisplay_drm, struct simdisplay, drm);
	if (IS_ERR(display))
		return PTR_ERR(display);

	drm = &display->drm;
	error = drmm_mode_config_init(drm);
	if (error)
		return error;
	drm->mode_config.max_width = 2048;
	drm->mode_config.max_height = 2048;
	drm->mode_config.funcs = &mode_functions;

	error = drm_simple_display_pipe_init(drm, &display->pipe, NULL, formats,
					     ARRAY_SIZE(formats), NULL, NULL) ?:
		drm_simple_display_pipe_attach_bridge(&display->pipe, bridge);
	if (error)
		return error;
	drm_mode_config_reset(drm);
	return drm_dev_register(drm, 0);
}

static const struct of_device_id compatibles[] = { { .compatible = "ccfld,simdisplay" }, {} };
MODULE_DEVICE_TABLE(of, compatibles);

/* It is soldered down, so there is no remove and no exit. */
static struct platform_driver simdisplay_driver = {
	.probe = simdisplay_probe,
	.driver = { .name = "simdisplay", .of_match_table = compatibles },
};
builtin_platform_driver(simdisplay_driver);

MODULE_DESCRIPTION("A display controller for the test board's panel");
MODULE_LICENSE("GPL");
