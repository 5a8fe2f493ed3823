# usage: make -C tests/fuzz [NAME...] [SECONDS=600] [OPTIONS=...]
# Builds each fuzzer from the sources that it needs, and runs it for that many CPU seconds. A case
# that fails is left in $(OUT), beside the log and the corpus.
ROOT := $(abspath ../..)
OUT ?= $(ROOT)/build-fuzz
SECONDS ?= 600
NAMES := table workbook model_file neighbours bugs_model bugs_data draws

SANITIZE := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
# The arena looks for the macro that GCC sets.
FLAGS := -std=c17 -O1 -g1 -D_GNU_SOURCE -D__SANITIZE_ADDRESS__ -I$(ROOT) -I$(ROOT)/include \
	$(SANITIZE)
LIBS := -Wl,--as-needed -lyaml -ljansson -lmd -lshp -lgeos_c -lz -lminizip -lexpat \
	-lutf8proc -llapacke -lopenblas -lgsl -lm

objects = $(patsubst $(ROOT)/%.c,$(OUT)/%.o,$(wildcard $(patsubst %,$(ROOT)/%.c,$(1))))
COMMON := $(call objects,tests/fuzz/harness core/arena core/date core/error core/expression \
	core/labels core/memory core/text core/vector io/cell io/column io/config* io/dbase io/delimited \
	io/encoding io/frame io/gzip io/input io/stream io/table io/words io/workbook/*)

.PHONY: all $(NAMES)
.SECONDARY:
all: $(NAMES)

$(OUT)/model_file: $(call objects,models/latent/prior)
$(OUT)/neighbours: $(call objects,core/graph io/output io/spatial/* io/bugs/*)
$(OUT)/bugs_model: $(filter-out $(call objects,models/bugs/area*), \
	$(call objects,core/dense io/bugs/* models/bugs/* models/bugs/*/*))
$(OUT)/bugs_data: $(call objects,api/bugs/script io/bugs/*)
$(OUT)/draws: $(call objects,io/disk io/draws io/output io/run_folder* io/exchange/*)

$(OUT)/%.o: $(ROOT)/%.c
	@mkdir -p $(@D)
	@clang $(FLAGS) -fsanitize=fuzzer-no-link -MMD -c $< -o $@

$(NAMES:%=$(OUT)/%): $(OUT)/%: $(OUT)/tests/fuzz/%.o $(COMMON)
	@clang $(SANITIZE) -fsanitize=fuzzer $^ -o $@ $(LIBS) \
		$$(nm -uj $^ | sort -u | sed -n 's/^gb_do_.*/-Wl,--defsym=&=fuzz_command/p')

$(NAMES): %: $(OUT)/%
	@mkdir -p $<.corpus
	@scratch=$$(mktemp -d /dev/shm/gibbous-fuzz.XXXXXX) && cd $$scratch && \
	GIBBOUS_FUZZ_SECONDS=$(SECONDS) OPENBLAS_NUM_THREADS=1 \
	ASAN_OPTIONS=allocator_may_return_null=1:max_allocation_size_mb=128:quarantine_size_mb=32 \
	$< $<.corpus $(CURDIR)/seeds/$@ -max_len=4096 -timeout=1200 -malloc_limit_mb=1000000 $(OPTIONS) \
		-print_final_stats=1 -artifact_prefix=$<- >$<.log 2>&1; \
	status=$$?; rm -r $$scratch; grep -E '^SUMMARY|ERROR|executed_units|written to' $<.log; \
	echo "$@: $$([ $$status = 0 ] && echo clean || echo FAILED)"; exit $$status

-include $(shell find $(OUT) -name '*.d' 2>/dev/null)
