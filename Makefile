# make            the program, in build/
# make test       every test that needs no guest; make test-guests runs the rest
# make bench, lint, fuzz, docs, install, deb, clean

PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2 -g
QUIET := $(if $(V),,@)
JOBS := $(shell nproc)
# NO_INSTALL=1 makes the targets name missing packages instead of installing them.
NEED := harness/packages.sh $(if $(NO_INSTALL),--no-install)

LIBRARIES := libnvme cunit libxml-2.0 inih
# Expanded late, so that a target can install the packages first.
INCLUDES = -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES) 2>/dev/null))
LDLIBS = $(shell pkg-config --libs $(LIBRARIES)) -lm
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)

CORE := $(wildcard lib/*/*.c suites/*.c refdrive/*/*.c)
CORE_OBJECTS := $(CORE:%.c=$(BUILD)/obj/%.o)
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))

.PHONY: all clean
all: $(BUILD)/nvme-cts

$(BUILD)/obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(QUIET)$(CC) -std=c11 $(INCLUDES) $(CPPFLAGS) $(WARNINGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/obj/lib/report/page.o: lib/report/page.css lib/report/page.js
# Every filter has the same signature, whether or not it needs both arguments.
$(BUILD)/obj/refdrive/quirks/%.o: WARNINGS += -Wno-unused-parameter -Wno-missing-field-initializers

# Objects, not an archive: each case registers itself, so nothing refers to it.
$(BUILD)/nvme-cts: $(call objects,cli/*.c) $(CORE_OBJECTS)
	$(QUIET)$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

clean:
	rm -rf build

-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d)

TEST_SUPPORT := $(call objects,tests/support/*.c)
$(BUILD)/matrix: $(call objects,tests/matrix/matrix.c) $(TEST_SUPPORT) $(CORE_OBJECTS)
	$(QUIET)$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@
