# Shortcuts over CMake. PETSC_DIR, PETSC_ARCH and SLEPC_DIR choose a PETSc other than the system's.
BUILD ?= build
PREFIX ?= /usr/local
JOBS ?= $(shell nproc)
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
CMAKE_FLAGS ?=

export PINTCAST_BUILD = $(abspath $(BUILD))
MAKEFLAGS += --no-print-directory

.PHONY: all demo test bench experiments install package clean

all:
	@scripts/install-packages build
	cmake -S . -B $(BUILD) $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS) --target pintcast pintcast_tool burgers separable calibrate

demo: all
	@scripts/demo $(BUILD)

test:
	@scripts/install-packages test
	cmake -S . -B $(BUILD) -DPINTCAST_TESTS=ON $(CMAKE_FLAGS)
	cmake --build $(BUILD) -j $(JOBS)
	ctest --test-dir $(BUILD) -j $(JOBS) --output-on-failure $(CTEST_FLAGS)

bench experiments: all
	@scripts/install-packages test
	PYTHONPATH=tests/harness $(PYTHON) studies/$@.py $(ONLY)

install: all
	cmake --install $(BUILD) --prefix "$(PREFIX)"

package: all
	cd $(BUILD) && cpack && cpack --config CPackSourceConfig.cmake

clean:
	rm -rf $(BUILD)
