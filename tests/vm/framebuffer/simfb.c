// SPDX-License-Identifier: GPL-2.0
/* A framebuffer that can only be blanked. The kernel's own vfb cannot be. */
#include <linux/fb.h>
#include <linux/module.h>

static int simfb_blank(int blank, struct fb_info *info)
{
	return 0;
}

static const struct fb_ops simfb_ops = { .owner = THIS_MODULE, .fb_blank = simfb_blank };
static struct fb_info *info;

static int __init simfb_init(void)
{
	int error;

	info = framebuffer_alloc(0, NULL);
	if (!info)
		return -ENOMEM;
	info->fbops = &simfb_ops;
	error = register_framebuffer(info);
	if (error)
		framebuffer_release(info);
	return error;
}
module_init(simfb_init);

static void __exit simfb_exit(void)
{
	unregister_framebuffer(info);
	framebuffer_release(info);
}
module_exit(simfb_exit);

MODULE_DESCRIPTION("A framebuffer for ccfld's tests to blank");
MODULE_LICENSE("GPL");
