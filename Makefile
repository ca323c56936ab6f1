PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# The tests start hundreds of processes, and each would compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

RUN_PACKAGES := python3-venv python3-dev gcc libc6-dev pkg-config libsystemd-dev dbus-daemon
TEST_PACKAGES := systemd dbus-bin dbus-broker dbus-system-bus-common python3-dbusmock man-db \
	busybox-static $(shell cat tests/qt/packages.txt)
VM_PACKAGES := qemu-system-x86 mmdebstrap uidmap fakeroot e2fsprogs busybox-static cpio kmod \
	xz-utils libelf1
VM_GUESTS := 2
ifeq ($(GUEST),armhf)
VM_PACKAGES += qemu-system-arm gcc-arm-linux-gnueabihf libc6-dev-armhf-cross bzip2 \
	device-tree-compiler
VM_GUESTS := 1 # a second would take longer to boot than it saves
endif

.PHONY: plots deb deb-dkms check-kernel test-vm bench-vm vm-setup
.PHONY: demo reference test test-lowest test-newest soak sweep bench lint setup test-setup clean

demo: .venv/runnable
	scripts/demo

test: test-setup
	pytest -q -n auto

test-lowest: test-setup
	scripts/test-lowest

test-newest: setup
	scripts/test-newest

soak: setup
	@PYTHONPATH=tests python -m soak $(if $(REPLAY),--replay $(REPLAY)) \
		$(if $(FIRST),--first $(FIRST)) $(if $(SEEDS),--seeds $(SEEDS)) \
		$(if $(MINUTES),--minutes $(MINUTES))

test-vm: vm-setup
	pytest -v -n auto --maxprocesses $(VM_GUESTS) --dist loadgroup tests/vm

sweep: setup
	PYTHONPATH=tests python -m sweep $(ARGS)

bench: setup
	python -m benchmarks $(ARGS)

bench-vm: vm-setup
	python tests/vm/bench.py

plots: setup
	for name in cold-night cold-start cranking dying-lamp evening reversing-camera tunnel worn-lamps; do \
		ccflctl simulate $$name --plot docs/plots/$$name.png || exit; done
	ccflctl calibrate --csv config/soft-start-steps.csv --config config/car.toml \
		--plot docs/plots/calibration.png
	ccflctl plot curve docs/plots/curve.png --config config/car.toml
	ccflctl plot stagger docs/plots/stagger.png --config config/tv-locked-scan.toml --level 600

deb: setup
	packaging/deb/build

deb-dkms:
	packaging/dkms/build

check-kernel: vm-setup
	@scripts/need-packages dt-schema
	scripts/check-kernel

reference: setup
	python scripts/make_reference.py

lint: setup
	ruff check .
	ruff format --check .
	mypy
	mypy examples/can/ccfld_can.py
	lint-imports
	for release in scarthgap wrynose; do oelint-adv --quiet --release $$release \
		packaging/yocto/conf/layer.conf packaging/yocto/recipes-*/*/*.* || exit; done

setup: .venv/installed

test-setup: setup
	@scripts/need-packages $(TEST_PACKAGES)

vm-setup: setup
	@scripts/need-packages $(VM_PACKAGES)
	@tests/vm/build-image >/dev/null

# The first is enough to run ccfld, and the second adds the tools that check it.
.venv/runnable: EXTRAS := systemd,terminal,plot
.venv/installed: EXTRAS := dev
.venv/runnable .venv/installed: pyproject.toml
	@scripts/need-packages $(RUN_PACKAGES)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -e '.[$(EXTRAS)]'
	touch .venv/runnable $@

clean:
	rm -rf .venv build dist
