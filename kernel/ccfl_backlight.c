// SPDX-License-Identifier: GPL-2.0-only
/*
 * A backlight class device whose lamp is driven from userspace, by ccfld.
 *
 * This driver only passes messages: see ccfl_backlight.h. The backlight exists
 * whether or not the daemon runs, because its clients look for it only once.
 */

#include <linux/backlight.h>
#include <linux/kref.h>
#include <linux/list.h>
#include <linux/miscdevice.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/mutex.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/property.h>
#include <linux/slab.h>
#include <linux/spinlock.h>
#include <linux/suspend.h>
#include <linux/uaccess.h>

#include "ccfl_backlight.h"

#define CCFL_DRIVER_NAME	"ccfl-backlight"
#define CCFL_MAX_NAMES		8
#define CCFL_MAX_TIMEOUT_MS	2000U
#define CCFL_SLEEP_TIMEOUT_MS	5000	/* as long as logind waits by default */

/*
 * Shown until the daemon first reports. The core does not say why it calls
 * update_status(), so only a brightness that differs can count as a request.
 * Hence a level that is readable, but that nobody would pick.
 */
#define CCFL_INITIAL_LEVEL	499

static char *names[CCFL_MAX_NAMES];
module_param_array(names, charp, NULL, 0444);
MODULE_PARM_DESC(names, "Backlights to create without a device tree");

static char *gpu;
module_param(gpu, charp, 0444);
MODULE_PARM_DESC(gpu, "Be of type raw, under a parent with this GPU's device name (for Weston)");

static unsigned int blank_timeout_ms = 250;
module_param(blank_timeout_ms, uint, 0644);
MODULE_PARM_DESC(blank_timeout_ms, "How long blanking waits for the lamp (default 250, up to 2000)");

/**
 * struct ccfl - one backlight
 * @kref: held by the bound device and by the attached file
 * @node: in ccfl_list while bound
 * @wait: woken when a field under @lock changes
 * @report_lock: serialises reports, and keeps @bd registered during one
 * @bd: the class device, valid while @bound
 * @lock: protects all that follows
 * @bound: false once the device is being removed
 * @attached: a file has this backlight
 * @dark: why the lamp should be off, as CCFL_DARK_* flags
 * @level: the newest level, from either side
 * @old_level: what the core may still hold during a report; otherwise @level
 * @serial: of the newest request
 * @level_serial: of the newest request that set a level
 * @read_serial: of the newest request that the daemon has read
 * @done_serial: of the newest request that the daemon has carried out
 */
struct ccfl {
	struct kref kref;
	struct list_head node;
	wait_queue_head_t wait;
	struct mutex report_lock;	/* outside the core's locks */
	struct backlight_device *bd;
	spinlock_t lock;		/* inside the core's locks */
	bool bound;
	bool attached;
	u32 dark;
	int level;
	int old_level;
	u64 serial;
	u64 level_serial;
	u64 read_serial;
	u64 done_serial;
};

static LIST_HEAD(ccfl_list);
static DEFINE_MUTEX(ccfl_list_lock);
static struct platform_device *ccfl_named_devices[CCFL_MAX_NAMES];

static void ccfl_free(struct kref *kref)
{
	kfree(container_of(kref, struct ccfl, kref));
}

static void ccfl_put(void *data)
{
	struct ccfl *ccfl = data;

	kref_put(&ccfl->kref, ccfl_free);
}

/* The backlight class's side */

static void ccfl_note_brightness(struct ccfl *ccfl, struct backlight_device *bd)
{
	int level = READ_ONCE(bd->props.brightness);

	lockdep_assert_held(&ccfl->lock);

	if (level == ccfl->level || level == ccfl->old_level)
		return;

	ccfl->level = level;
	ccfl->old_level = level;
	ccfl->level_serial = ++ccfl->serial;
	wake_up_all(&ccfl->wait);
}

static void ccfl_note_dark(struct ccfl *ccfl, u32 reason, bool applies)
{
	u32 dark = applies ? ccfl->dark | reason : ccfl->dark & ~reason;

	lockdep_assert_held(&ccfl->lock);

	if (dark == ccfl->dark)
		return;

	ccfl->dark = dark;
	ccfl->serial++;
	wake_up_all(&ccfl->wait);
}

static bool ccfl_wait_is_over(struct ccfl *ccfl, u64 serial)
{
	bool over;

	spin_lock(&ccfl->lock);
	over = ccfl->done_serial >= serial || !ccfl->attached || !ccfl->bound;
	spin_unlock(&ccfl->lock);

	return over;
}

static int ccfl_update_status(struct backlight_device *bd)
{
	unsigned int timeout_ms = READ_ONCE(blank_timeout_ms);
	struct ccfl *ccfl = bl_get_data(bd);
	bool blank = backlight_is_blank(bd);
	bool going_dark;
	u64 serial;

	spin_lock(&ccfl->lock);
	ccfl_note_brightness(ccfl, bd);
	going_dark = blank && !ccfl->dark;
	ccfl_note_dark(ccfl, CCFL_DARK_BLANK, blank);
	serial = ccfl->serial;
	spin_unlock(&ccfl->lock);

	/*
	 * A panel loses its picture next, which a lit lamp would show as a
	 * flash. Running out of time is no error: the request stands, and the
	 * core would undo bl_power.
	 */
	timeout_ms = min(timeout_ms, CCFL_MAX_TIMEOUT_MS);
	if (going_dark)
		wait_event_timeout(ccfl->wait, ccfl_wait_is_over(ccfl, serial),
				   msecs_to_jiffies(timeout_ms));

	return 0;
}

static int ccfl_get_brightness(struct backlight_device *bd)
{
	struct ccfl *ccfl = bl_get_data(bd);
	int level;

	spin_lock(&ccfl->lock);
	level = ccfl->level;
	spin_unlock(&ccfl->lock);

	return level;
}

/*
 * By default the core applies each framebuffer's blanking to every backlight.
 * Nothing says which framebuffer is ours, so we follow none. A panel that names
 * this backlight switches it directly.
 */
#ifdef HAVE_CONTROLS_DEVICE
static bool ccfl_follows(struct backlight_device *bd, struct device *display)
#else
static int ccfl_follows(struct backlight_device *bd, struct fb_info *info)
#endif
{
	return false;
}

/* No BL_CORE_SUSPENDRESUME: the daemon is frozen by then. See ccfl_pm_notify(). */
static const struct backlight_ops ccfl_backlight_ops = {
	.update_status = ccfl_update_status,
	.get_brightness = ccfl_get_brightness,
#ifdef HAVE_CONTROLS_DEVICE
	.controls_device = ccfl_follows,
#else
	.check_fb = ccfl_follows,
#endif
};

/* The system's sleep */

static void ccfl_announce_sleep(bool sleeping)
{
	struct ccfl *ccfl;

	lockdep_assert_held(&ccfl_list_lock);

	list_for_each_entry(ccfl, &ccfl_list, node) {
		spin_lock(&ccfl->lock);
		ccfl_note_dark(ccfl, CCFL_DARK_SLEEP, sleeping);
		spin_unlock(&ccfl->lock);
	}
}

/* All backlights share the timeout. Running out of it does not stop the sleep. */
static void ccfl_wait_for_all(void)
{
	long left = msecs_to_jiffies(CCFL_SLEEP_TIMEOUT_MS);
	struct ccfl *ccfl;
	u64 serial;

	lockdep_assert_held(&ccfl_list_lock);

	list_for_each_entry(ccfl, &ccfl_list, node) {
		spin_lock(&ccfl->lock);
		serial = ccfl->serial;
		spin_unlock(&ccfl->lock);

		left = wait_event_timeout(ccfl->wait,
					  ccfl_wait_is_over(ccfl, serial), left);
	}
}

/* This runs before userspace is frozen, and again after it has been thawed. */
static int ccfl_pm_notify(struct notifier_block *nb, unsigned long event,
			  void *unused)
{
	mutex_lock(&ccfl_list_lock);
	switch (event) {
	case PM_SUSPEND_PREPARE:
	case PM_HIBERNATION_PREPARE:
		ccfl_announce_sleep(true);
		ccfl_wait_for_all();
		break;
	case PM_POST_SUSPEND:
	case PM_POST_HIBERNATION:
		ccfl_announce_sleep(false);
		break;
	}
	mutex_unlock(&ccfl_list_lock);

	return NOTIFY_DONE;
}

static struct notifier_block ccfl_pm_notifier = {
	.notifier_call = ccfl_pm_notify,
};

/* The daemon's side */

/* Pairs with the release in ccfl_attach(), as threads may share a file. */
static struct ccfl *ccfl_of(struct file *file)
{
	return smp_load_acquire(&file->private_data); /* see above */
}

static struct ccfl *ccfl_find(const char *name)
{
	struct ccfl *ccfl;

	lockdep_assert_held(&ccfl_list_lock);

	list_for_each_entry(ccfl, &ccfl_list, node)
		if (!strcmp(dev_name(&ccfl->bd->dev), name))
			return ccfl;

	return NULL;
}

static int ccfl_claim(struct ccfl *ccfl)
{
	int ret = -EBUSY;

	spin_lock(&ccfl->lock);
	if (!ccfl->attached) {
		ccfl->attached = true;
		/* Offer again what an earlier daemon read but never did. */
		ccfl->read_serial = ccfl->done_serial;
		ccfl->serial++;
		kref_get(&ccfl->kref);
		ret = 0;
	}
	spin_unlock(&ccfl->lock);

	return ret;
}

static int ccfl_attach(struct file *file, const char __user *buf, size_t count)
{
	char name[CCFL_NAME_SIZE];
	struct ccfl *ccfl;
	int ret;

	if (count != sizeof(name))
		return -EINVAL;
	if (copy_from_user(name, buf, sizeof(name)))
		return -EFAULT;
	if (name[sizeof(name) - 1])
		return -EINVAL;

	mutex_lock(&ccfl_list_lock);
	ccfl = ccfl_find(name);
	if (file->private_data)
		ret = -EINVAL;
	else
		ret = ccfl ? ccfl_claim(ccfl) : -ENODEV;
	if (!ret)
		smp_store_release(&file->private_data, ccfl); /* for ccfl_of() */
	mutex_unlock(&ccfl_list_lock);

	return ret;
}

/* Return: 1 if the level has changed, 0 if not, or a negative error code. */
static int ccfl_accept(struct ccfl *ccfl, const struct ccfl_report *report)
{
	int ret = 0;

	spin_lock(&ccfl->lock);
	if (!ccfl->bound) {
		ret = -ENODEV;
	} else if (report->serial > ccfl->read_serial) {
		ret = -EINVAL;
	} else {
		ccfl->done_serial = max(ccfl->done_serial, report->serial);
		wake_up_all(&ccfl->wait);
		if (report->serial >= ccfl->level_serial) {
			ret = ccfl->level != report->level;
			ccfl->level = report->level;
		}
	}
	spin_unlock(&ccfl->lock);

	return ret;
}

static int ccfl_report(struct ccfl *ccfl, const char __user *buf, size_t count)
{
	struct ccfl_report report;
	int ret;

	if (count != sizeof(report))
		return -EINVAL;
	if (copy_from_user(&report, buf, sizeof(report)))
		return -EFAULT;
	if (report.level > CCFL_MAX_LEVEL || report.reserved)
		return -EINVAL;

	if (mutex_lock_interruptible(&ccfl->report_lock))
		return -ERESTARTSYS;

	ret = ccfl_accept(ccfl, &report);
	if (ret > 0) {
		backlight_force_update(ccfl->bd, BACKLIGHT_UPDATE_HOTKEY);

		/* Somebody may have written the old level back already. */
		spin_lock(&ccfl->lock);
		ccfl->old_level = ccfl->level;
		ccfl_note_brightness(ccfl, ccfl->bd);
		spin_unlock(&ccfl->lock);
		ret = 0;
	}
	mutex_unlock(&ccfl->report_lock);

	return ret;
}

static ssize_t ccfl_write(struct file *file, const char __user *buf,
			  size_t count, loff_t *ppos)
{
	struct ccfl *ccfl = ccfl_of(file);
	int ret;

	if (ccfl)
		ret = ccfl_report(ccfl, buf, count);
	else
		ret = ccfl_attach(file, buf, count);

	return ret ? ret : (ssize_t)count;
}

static int ccfl_take_request(struct ccfl *ccfl, struct ccfl_request *request)
{
	int ret = 0;

	spin_lock(&ccfl->lock);
	if (!ccfl->bound) {
		ret = -ENODEV;
	} else if (ccfl->read_serial == ccfl->serial) {
		ret = -EAGAIN;
	} else {
		bool has_level = ccfl->level_serial > ccfl->read_serial;

		request->serial = ccfl->serial;
		request->level = has_level ? ccfl->level : -1;
		request->dark = ccfl->dark;
		ccfl->read_serial = ccfl->serial;
	}
	spin_unlock(&ccfl->lock);

	return ret;
}

static __poll_t ccfl_events(struct ccfl *ccfl)
{
	__poll_t events = EPOLLOUT | EPOLLWRNORM;

	spin_lock(&ccfl->lock);
	if (!ccfl->bound)
		events = EPOLLERR | EPOLLHUP;
	else if (ccfl->read_serial != ccfl->serial)
		events |= EPOLLIN | EPOLLRDNORM;
	spin_unlock(&ccfl->lock);

	return events;
}

static ssize_t ccfl_read(struct file *file, char __user *buf, size_t count,
			 loff_t *ppos)
{
	struct ccfl *ccfl = ccfl_of(file);
	struct ccfl_request request;
	int ret;

	if (!ccfl)
		return -ENODEV;
	if (count < sizeof(request))
		return -EINVAL;

	while ((ret = ccfl_take_request(ccfl, &request)) == -EAGAIN) {
		if (file->f_flags & O_NONBLOCK)
			break;
		if (wait_event_interruptible(ccfl->wait, ccfl_events(ccfl) &
					     (EPOLLIN | EPOLLHUP)))
			return -ERESTARTSYS;
	}
	if (ret)
		return ret;
	if (copy_to_user(buf, &request, sizeof(request)))
		return -EFAULT;

	return sizeof(request);
}

static __poll_t ccfl_poll(struct file *file, poll_table *wait)
{
	struct ccfl *ccfl = ccfl_of(file);

	if (!ccfl)
		return EPOLLERR;

	poll_wait(file, &ccfl->wait, wait);

	return ccfl_events(ccfl);
}

static int ccfl_open(struct inode *inode, struct file *file)
{
	/* misc_open() has left the miscdevice here. */
	file->private_data = NULL;

	return stream_open(inode, file);
}

static int ccfl_release(struct inode *inode, struct file *file)
{
	struct ccfl *ccfl = ccfl_of(file);

	if (!ccfl)
		return 0;

	spin_lock(&ccfl->lock);
	ccfl->attached = false;
	wake_up_all(&ccfl->wait);
	spin_unlock(&ccfl->lock);
	ccfl_put(ccfl);

	return 0;
}

static const struct file_operations ccfl_fops = {
	.owner = THIS_MODULE,
	.open = ccfl_open,
	.release = ccfl_release,
	.read = ccfl_read,
	.write = ccfl_write,
	.poll = ccfl_poll,
};

static struct miscdevice ccfl_misc = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = CCFL_DRIVER_NAME,
	.fops = &ccfl_fops,
};

/* Binding and unbinding */

static void ccfl_free_parent(struct device *parent)
{
	of_node_put(parent->of_node);
	kfree(parent);
}

static void ccfl_remove_parent(void *parent)
{
	device_unregister(parent);
}

/*
 * On connectors other than LVDS and eDP, Weston takes only a raw backlight
 * whose parent has the name of the GPU. A panel, though, finds its backlight by
 * the parent's device-tree node, which rules out the GPU itself. A device with
 * the GPU's name and our node satisfies both.
 */
static struct device *ccfl_add_parent(struct device *dev)
{
	struct device *parent;
	int ret;

	parent = kzalloc(sizeof(*parent), GFP_KERNEL);
	if (!parent)
		return ERR_PTR(-ENOMEM);

	device_initialize(parent);
	parent->parent = dev;
	parent->release = ccfl_free_parent;
	device_set_of_node_from_dev(parent, dev);

	ret = dev_set_name(parent, "%s", gpu);
	if (!ret)
		ret = device_add(parent);
	if (ret) {
		put_device(parent);
		return ERR_PTR(ret);
	}

	ret = devm_add_action_or_reset(dev, ccfl_remove_parent, parent);

	return ret ? ERR_PTR(ret) : parent;
}

static void ccfl_unregister(void *data)
{
	struct ccfl *ccfl = data;
	struct backlight_device *bd = ccfl->bd;

	mutex_lock(&ccfl_list_lock);
	list_del(&ccfl->node);
	mutex_unlock(&ccfl_list_lock);

	spin_lock(&ccfl->lock);
	ccfl->bound = false;
	wake_up_all(&ccfl->wait);
	spin_unlock(&ccfl->lock);

	get_device(&bd->dev);
	mutex_lock(&ccfl->report_lock);
	backlight_device_unregister(bd);
	mutex_unlock(&ccfl->report_lock);

	/* Unregistering waits for sysfs, but not for a panel's call to end. */
	mutex_lock(&bd->update_lock);
	mutex_unlock(&bd->update_lock);
	put_device(&bd->dev);
}

static int ccfl_check_name(struct device *dev, const char *name)
{
	struct backlight_device *other;

	if (!*name || *name == '.' || strchr(name, '/') ||
	    strlen(name) >= CCFL_NAME_SIZE)
		return dev_err_probe(dev, -EINVAL,
				     "\"%s\" cannot name a backlight\n", name);

	/* The driver core would refuse it too, but with a backtrace. */
	other = backlight_device_get_by_name(name);
	if (other) {
		put_device(&other->dev);
		return dev_err_probe(dev, -EEXIST,
				     "backlight %s exists already\n", name);
	}

	return 0;
}

static int ccfl_probe(struct platform_device *pdev)
{
	struct backlight_properties props = {
		.type = BACKLIGHT_PLATFORM,
		.scale = BACKLIGHT_SCALE_NON_LINEAR,
		.max_brightness = CCFL_MAX_LEVEL,
		.brightness = CCFL_INITIAL_LEVEL,
	};
	struct device *dev = &pdev->dev;
	const char *name = dev_get_platdata(dev);
	struct device *parent = dev;
	struct ccfl *ccfl;
	int ret;

	if (!name && device_property_read_string(dev, "label", &name))
		name = dev_name(dev);
	ret = ccfl_check_name(dev, name);
	if (ret)
		return ret;

	ccfl = kzalloc(sizeof(*ccfl), GFP_KERNEL);
	if (!ccfl)
		return -ENOMEM;

	kref_init(&ccfl->kref);
	init_waitqueue_head(&ccfl->wait);
	mutex_init(&ccfl->report_lock);
	spin_lock_init(&ccfl->lock);
	ccfl->bound = true;
	ccfl->level = CCFL_INITIAL_LEVEL;
	ccfl->old_level = CCFL_INITIAL_LEVEL;

	ret = devm_add_action_or_reset(dev, ccfl_put, ccfl);
	if (ret)
		return ret;

	if (gpu && *gpu) {
		props.type = BACKLIGHT_RAW;
		parent = ccfl_add_parent(dev);
		if (IS_ERR(parent))
			return PTR_ERR(parent);
	}

	ccfl->bd = backlight_device_register(name, parent, ccfl,
					     &ccfl_backlight_ops, &props);
	if (IS_ERR(ccfl->bd))
		return dev_err_probe(dev, PTR_ERR(ccfl->bd),
				     "cannot register backlight %s\n", name);

	mutex_lock(&ccfl_list_lock);
	list_add(&ccfl->node, &ccfl_list);
	mutex_unlock(&ccfl_list_lock);

	return devm_add_action_or_reset(dev, ccfl_unregister, ccfl);
}

static const struct of_device_id ccfl_of_match[] = {
	{ .compatible = "ccfld,backlight" },
	{ }
};
MODULE_DEVICE_TABLE(of, ccfl_of_match);

static struct platform_driver ccfl_driver = {
	.probe = ccfl_probe,
	.driver = {
		.name = CCFL_DRIVER_NAME,
		.of_match_table = ccfl_of_match,
	},
};

static void ccfl_remove_all(void)
{
	int i;

	unregister_pm_notifier(&ccfl_pm_notifier);
	for (i = 0; i < CCFL_MAX_NAMES; i++)
		platform_device_unregister(ccfl_named_devices[i]);
	platform_driver_unregister(&ccfl_driver);
	misc_deregister(&ccfl_misc);
}

static int __init ccfl_init(void)
{
	struct platform_device *pdev;
	int i, ret;

	ret = misc_register(&ccfl_misc);
	if (ret)
		return ret;

	ret = platform_driver_register(&ccfl_driver);
	if (ret) {
		misc_deregister(&ccfl_misc);
		return ret;
	}

	ret = register_pm_notifier(&ccfl_pm_notifier);
	if (ret) {
		ccfl_remove_all();
		return ret;
	}

	for (i = 0; i < CCFL_MAX_NAMES && names[i]; i++) {
		pdev = platform_device_register_data(NULL, CCFL_DRIVER_NAME, i,
						     names[i],
						     strlen(names[i]) + 1);
		if (IS_ERR(pdev)) {
			ccfl_remove_all();
			return PTR_ERR(pdev);
		}
		ccfl_named_devices[i] = pdev;
	}

	return 0;
}
module_init(ccfl_init);

static void __exit ccfl_exit(void)
{
	ccfl_remove_all();
}
module_exit(ccfl_exit);

MODULE_DESCRIPTION("Backlight device for the ccfld daemon");
MODULE_LICENSE("GPL");
