PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

RUN_PACKAGES := python3-venv python3-dev gcc libc6-dev pkg-config libsystemd-dev dbus-daemon
TEST_PACKAGES := systemd dbus-bin dbus-broker dbus-system-bus-common python3-dbusmock

.PHONY: demo test lint setup test-setup clean

demo: setup
	scripts/demo

test: test-setup
	pytest -q -n auto

lint: setup
	ruff check .
	ruff format --check .
	mypy
	lint-imports

setup: .venv/installed

test-setup: setup
	@scripts/need-packages $(TEST_PACKAGES)

.venv/installed: pyproject.toml
	@scripts/need-packages $(RUN_PACKAGES)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --disable-pip-version-check -e '.[dev]'
	touch $@

clean:
	rm -rf .venv build dist
