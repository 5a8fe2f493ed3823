# Meson does the building. These targets also install what it needs.
BUILD ?= build

.PHONY: all example test test-packages install deb fuzz calibrate bench study format clean

all:
	@tools/packages build
	@test -f $(BUILD)/build.ninja || meson setup $(BUILD)
	@ninja -C $(BUILD) product

example: all
	$(BUILD)/gibbous run examples/sids/sids-bym.yaml -o $(BUILD)/sids-bym-run

# A test whose tool is missing is skipped. With these, and the group `recipes`, none is.
test-packages:
	@tools/packages build test

test: all
	meson test -C $(BUILD) --print-errorlogs

# Into /usr/local, or as in: make install PREFIX=~/.local
install: all
	@test -z "$(PREFIX)" || meson configure $(BUILD) --prefix $(PREFIX)
	@ninja -C $(BUILD) product
	meson install -C $(BUILD) --no-rebuild
	@test -n "$(DESTDIR)" || test "$$(id -u)" != 0 || ldconfig

deb:
	@tools/packages build deb
	tools/deb $(BUILD)-deb

# Ten minutes for each parser, or as in: make fuzz FUZZERS="table draws" SECONDS=60
fuzz:
	@tools/packages build fuzz
	$(MAKE) -C tests/fuzz $(FUZZERS)

calibrate: all
	ninja -C $(BUILD) tests/samplers_test_calibration
	GIBBOUS_CALIBRATE=400 $(BUILD)/tests/samplers_test_calibration

study: all
	bench/ensemble.py --build $(BUILD)

# CASES picks some of the cases, as in: make bench CASES="sids-bym oral-bym"
bench: all
	@tools/packages peers
	bench/speed.py --build $(BUILD) $(CASES)

# bench-tensor runs bench/tensor.py, bench-shape runs bench/shape/speed.py, and bench-files-limits
# runs bench/files/limits.py. ARGS goes to the script.
bench-%: all
	@tools/packages peers
	$(firstword $(wildcard bench/$(subst -,/,$*).py bench/$*/speed.py) bench/$*.py) $(ARGS)

format:
	@tools/packages lint
	git ls-files '*.c' '*.h' | xargs clang-format -i

clean:
	rm -rf $(BUILD) $(BUILD)-checked $(BUILD)-deb build-fuzz
