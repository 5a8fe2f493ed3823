# Meson does the building. These targets also install what it needs.
BUILD ?= build

.PHONY: all example test calibrate bench study format clean

all:
	@tools/packages build
	@test -f $(BUILD)/build.ninja || meson setup $(BUILD)
	@ninja -C $(BUILD)

example: all
	$(BUILD)/gibbous run examples/sids/sids-bym.yaml -o $(BUILD)/sids-bym-run

test: all
	meson test -C $(BUILD) --print-errorlogs

calibrate: all
	ninja -C $(BUILD) tests/samplers_test_calibration
	GIBBOUS_CALIBRATE=400 $(BUILD)/tests/samplers_test_calibration

study: all
	bench/ensemble.py --build $(BUILD)

# CASES picks some of the cases, as in: make bench CASES="sids-bym oral-bym"
bench: all
	@tools/packages peers
	bench/speed.py --build $(BUILD) $(CASES)

format:
	@tools/packages lint
	git ls-files '*.c' '*.h' | xargs clang-format -i

clean:
	rm -rf $(BUILD) $(BUILD)-checked
