// SPDX-License-Identifier: GPL-2.0
/*
 * The test board's I2C adapters and GPIO chip. What is on their wires is simulated outside the
 * guest: each access goes there as a frame through /dev/simboard, and wires.py answers it.
 * Everything above these two, from i2c-dev and gpiolib to the sensors' drivers, is stock.
 */
#include <linux/gpio/driver.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/irq.h>
#include <linux/leds.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/suspend.h>
#include <linux/uaccess.h>

#define BUSES 4
#define PAYLOAD_BYTES 24
/* Long, so that a starved host never looks like a hung bus. */
#define PATIENCE (60 * HZ)

enum operation { TRANSFER, LINE_GET, LINE_SET, LINE_EDGE };

struct frame {
	u8 operation;
	u8 serial;
	u8 bus;
	u8 target; /* an address or a line */
	u8 write_bytes;
	u8 read_bytes;
	u8 error;
	u8 level;
	u8 payload[PAYLOAD_BYTES];
};

static const char *const line_names[] = { "CCFL_FAULT", "INVERTER_ON", "TV_FAULT", "MONITOR_FAULT" };
#define LINE_WITHOUT_INTERRUPT 3

/* On bus 0, unless a device tree declares them. udev loads their drivers. */
static const struct i2c_board_info helpers[] = {
	{ I2C_BOARD_INFO("bh1750", 0x23) },
	{ I2C_BOARD_INFO("pca9685", 0x40) },
	{ I2C_BOARD_INFO("lm75", 0x48) },
	{ I2C_BOARD_INFO("mcp4725", 0x60) },
};

static DEFINE_MUTEX(one_at_a_time);
static DEFINE_SPINLOCK(mailbox_lock);
static DECLARE_WAIT_QUEUE_HEAD(mailbox_changed);
static struct frame mailbox;
static enum { EMPTY, ASKED, SENT, ANSWERED } mailbox_state;
static bool relay_gone;

/* Send the frame, and replace it with its answer. */
static int ask(struct frame *frame)
{
	int result = -ETIMEDOUT;

	/* The relay's port suspends too. What the helpers' drivers send meanwhile goes nowhere. */
	if (pm_suspend_target_state != PM_SUSPEND_ON)
		return 0;

	guard(mutex)(&one_at_a_time);
	scoped_guard(spinlock, &mailbox_lock) {
		frame->serial = mailbox.serial + 1;
		mailbox = *frame;
		mailbox_state = ASKED;
	}
	wake_up_all(&mailbox_changed);
	wait_event_timeout(mailbox_changed, mailbox_state == ANSWERED || relay_gone, PATIENCE);
	scoped_guard(spinlock, &mailbox_lock) {
		if (mailbox_state == ANSWERED) {
			*frame = mailbox;
			result = -frame->error;
		}
		mailbox_state = EMPTY;
	}
	return result;
}

/* The quirks below leave three shapes: a write, a read, or a write and then a read. */
static int bus_transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	struct i2c_msg *first = messages, *last = messages + count - 1;
	struct frame frame = { .operation = TRANSFER, .bus = adapter->nr, .target = first->addr };
	int error;

	if (!(first->flags & I2C_M_RD)) {
		frame.write_bytes = first->len;
		memcpy(frame.payload, first->buf, first->len);
	}
	if (last->flags & I2C_M_RD)
		frame.read_bytes = last->len;
	error = ask(&frame);
	if (error)
		return error;
	if (last->flags & I2C_M_RD)
		memcpy(last->buf, frame.payload, last->len);
	return count;
}

static u32 bus_functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm bus_algorithm = {
	.master_xfer = bus_transfer,
	.functionality = bus_functionality,
};

static const struct i2c_adapter_quirks bus_quirks = {
	.flags = I2C_AQ_COMB_WRITE_THEN_READ,
	.max_write_len = PAYLOAD_BYTES,
	.max_read_len = PAYLOAD_BYTES,
	.max_comb_1st_msg_len = PAYLOAD_BYTES,
	.max_comb_2nd_msg_len = PAYLOAD_BYTES,
};

static struct i2c_adapter adapters[BUSES];

/* Like an expander's, an output here stays driven after its line is released. */
static unsigned long outputs, pending_edges;

static int line_get(struct gpio_chip *chip, unsigned int line)
{
	struct frame frame = { .operation = LINE_GET, .target = line };

	return ask(&frame) ?: frame.level;
}

static int line_make_output(struct gpio_chip *chip, unsigned int line, int level)
{
	struct frame frame = { .operation = LINE_SET, .target = line, .level = level };

	set_bit(line, &outputs);
	return ask(&frame);
}

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
	line_make_output(chip, line, level);
}

static int line_make_input(struct gpio_chip *chip, unsigned int line)
{
	clear_bit(line, &outputs);
	return 0;
}

static int line_direction(struct gpio_chip *chip, unsigned int line)
{
	return test_bit(line, &outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static void find_interrupts(struct gpio_chip *chip, unsigned long *valid, unsigned int count)
{
	clear_bit(LINE_WITHOUT_INTERRUPT, valid);
}

static void irq_ignore(struct irq_data *data)
{
}

static int irq_accept_type(struct irq_data *data, unsigned int type)
{
	return 0;
}

static const struct irq_chip interrupts = {
	.name = "simboard",
	.irq_mask = irq_ignore,
	.irq_unmask = irq_ignore,
	.irq_set_type = irq_accept_type,
	.flags = IRQCHIP_IMMUTABLE,
	GPIOCHIP_IRQ_RESOURCE_HELPERS,
};

static struct gpio_chip lines = {
	.label = "simboard",
	.owner = THIS_MODULE,
	.base = -1,
	.ngpio = ARRAY_SIZE(line_names),
	.can_sleep = true,
	.get = line_get,
	.set = line_set,
	.get_direction = line_direction,
	.direction_input = line_make_input,
	.direction_output = line_make_output,
	.irq = { .threaded = true, .init_valid_mask = find_interrupts },
};

/* Not in relay_write(): the handler reads the line, and the relay must be free to answer. */
static void raise_interrupts(struct work_struct *work)
{
	for (int line = 0; line < lines.ngpio; line++) {
		unsigned int irq = irq_find_mapping(lines.irq.domain, line);

		if (test_and_clear_bit(line, &pending_edges) && irq)
			handle_nested_irq(irq);
	}
}
static DECLARE_WORK(edge_work, raise_interrupts);

/* A task cannot be frozen for a suspend until its transfer has ended, which takes the relay. */
static void stay_awake(void)
{
	current->flags |= PF_NOFREEZE;
}

static ssize_t relay_read(struct file *file, char __user *buffer, size_t size, loff_t *position)
{
	struct frame frame;

	if (size < sizeof(frame))
		return -EINVAL;
	stay_awake();
	if (wait_event_interruptible(mailbox_changed, mailbox_state == ASKED))
		return -ERESTARTSYS;
	scoped_guard(spinlock, &mailbox_lock) {
		frame = mailbox;
		mailbox_state = SENT;
	}
	return copy_to_user(buffer, &frame, sizeof(frame)) ? -EFAULT : sizeof(frame);
}

static ssize_t relay_write(struct file *file, const char __user *buffer, size_t size,
			   loff_t *position)
{
	struct frame frame;

	if (size != sizeof(frame) || copy_from_user(&frame, buffer, size))
		return -EINVAL;
	stay_awake();
	if (frame.operation == LINE_EDGE && frame.target < lines.ngpio) {
		set_bit(frame.target, &pending_edges);
		schedule_work(&edge_work);
		return size;
	}
	scoped_guard(spinlock, &mailbox_lock) {
		if (mailbox_state == SENT && frame.serial == mailbox.serial) {
			mailbox = frame;
			mailbox_state = ANSWERED;
		}
	}
	wake_up_all(&mailbox_changed);
	return size;
}

/* The relay is killed late in a shutdown, which a last transfer must not hold up. */
static int relay_release(struct inode *inode, struct file *file)
{
	relay_gone = true;
	wake_up_all(&mailbox_changed);
	return 0;
}

static const struct file_operations relay_operations = {
	.owner = THIS_MODULE,
	.open = stream_open,
	.read = relay_read,
	.write = relay_write,
	.release = relay_release,
};

static struct miscdevice relay = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = "simboard",
	.fops = &relay_operations,
};

/* The cheapest LED that a kernel can have, for the benchmark to measure logind on. */
static void led_ignore(struct led_classdev *led, enum led_brightness brightness)
{
}

static struct led_classdev reference_led = {
	.name = "reference",
	.max_brightness = 1000,
	.brightness_set = led_ignore,
};

/* A board cannot be unplugged, so there is no exit and nothing to undo: a failure ends the boot. */
static int __init simboard_init(void)
{
	struct device_node *board = of_find_node_by_path("/simboard");
	char node_name[8];
	int error;

	if (board)
		lines.fwnode = of_fwnode_handle(of_get_child_by_name(board, "gpio"));
	else
		lines.names = line_names;
	gpio_irq_chip_set_chip(&lines.irq, &interrupts);
	error = gpiochip_add_data(&lines, NULL) ?: led_classdev_register(NULL, &reference_led);
	for (int bus = 0; bus < BUSES && !error; bus++) {
		struct i2c_adapter *adapter = &adapters[bus];

		adapter->nr = bus;
		adapter->algo = &bus_algorithm;
		adapter->quirks = &bus_quirks;
		snprintf(adapter->name, sizeof(adapter->name), "simboard-%d", bus);
		snprintf(node_name, sizeof(node_name), "i2c-%d", bus);
		adapter->dev.of_node = of_get_child_by_name(board, node_name);
		error = i2c_add_numbered_adapter(adapter);
	}
	for (int i = 0; i < ARRAY_SIZE(helpers) && !board && !error; i++)
		error = PTR_ERR_OR_ZERO(i2c_new_client_device(&adapters[0], &helpers[i]));
	return error ?: misc_register(&relay);
}
module_init(simboard_init);

MODULE_DESCRIPTION("I2C adapters and GPIO lines that lead to ccfld's simulator");
MODULE_LICENSE("GPL");
