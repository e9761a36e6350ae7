# make            the program, in build/
# make test       unit tests, the defect matrix, properties and end-to-end tests; LONG=1 for all
# make test-sanitized | test-workflow | test-guests | test-cross | test-debian-13 | test-all
# make models     the reference drive and the example as shared objects, for -d model:
# make strict     everything built with -Werror, by gcc and by clang
# make lint | format | docs | fuzz | bench | install | uninstall | deb | clean
#
# Targets install the packages that they need; NO_INSTALL=1 only names them. V=1 shows commands.

PREFIX ?= /usr/local
BUILD ?= build
CFLAGS ?= -O2 -g
FUZZ_SECONDS ?= 600
ARCHITECTURES ?= arm64 s390x
COMPILERS ?= gcc clang
ifdef LONG
STRIDE ?= 1
else
STRIDE ?= 12
walks_ARGUMENTS := 40 1
gates_ARGUMENTS := 20
harm_ARGUMENTS := 25 0
bundles_ARGUMENTS := 2000
LEFT_OUT := properties
endif
# What CI repeats on other builds and hosts.
ifdef SAMPLE
E2E_TESTS ?= broken dump reports rough sent tcp
endif
# The commit chooses which names a stride takes, so that none is left out for ever.
ifndef OFFSET
OFFSET := $(shell echo $$((0x0$$(test -e .git && git rev-parse -q --verify HEAD 2>/dev/null | cut -c 1-4))))
endif
QUICK := $(if $(LONG),,1)
export QUICK STRIDE OFFSET
matrix_ARGUMENTS = $(STRIDE)
E2E_TESTS ?= *
GUEST_TESTS ?= *

QUIET := $(if $(V),,@)
NEED := $(QUIET)harness/packages.sh
SUBMAKE := $(QUIET)$(MAKE) --no-print-directory -s $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

# libnvme and libarchive are linked by name: their .pc files ask for packages that nothing here needs.
LIBRARIES := cunit libxml-2.0 inih json-c nettle icu-uc icu-i18n gmime-3.0
# Expanded late, so that a target can install the packages first.
LIBNVME_3 = $(firstword $(wildcard /usr/local/include/libnvme3 /usr/include/libnvme3))
INCLUDES = -I. -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 $(LIBNVME_3:%=-isystem %) \
	$(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(LIBRARIES)))
LDLIBS = $(shell pkg-config --libs $(LIBRARIES)) -lnvme$(if $(LIBNVME_3),3) -larchive -lm -pthread
WARNINGS := -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror)
SANITIZE := -O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined -fno-sanitize-recover=all
# Freed memory is reused sooner than by default, since fresh pages cost more than the tests do.
test-sanitized fuzz: export ASAN_OPTIONS ?= quarantine_size_mb=16:allocator_release_to_os_interval_ms=-1

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
# Objects, not an archive: each case registers itself, so nothing refers to it.
CORE := $(call objects,lib/*/*.c suites/*/*.c refdrive/*/*.c)
SUPPORT := $(call objects,tests/support/*.c)
FUZZERS := $(patsubst tests/fuzz/%.c,$(BUILD)/fuzz-%,$(wildcard tests/fuzz/*.c))
TRIALS := $(patsubst tests/matrix/%.c,$(BUILD)/%,$(wildcard tests/matrix/*.c))
PROGRAMS := $(BUILD)/nvme-cts $(BUILD)/unit $(TRIALS)

MODELS := $(addprefix $(BUILD)/,ref-model.so minimal-model.so)
REF_MODEL := $(filter-out %/encoding.o,$(call objects,refdrive/model/*.c refdrive/quirks/*.c lib/util/*.c))

.PHONY: all programs models fuzzers test test-build test-sanitized test-workflow test-guests \
	test-all test-cross test-libnvme-3 test-debian-13 strict strict-gcc strict-clang \
	fuzz bench lint format docs install uninstall deb clean
all: $(BUILD)/nvme-cts
programs: $(PROGRAMS) $(BUILD)/bench $(MODELS)
models: $(MODELS)
fuzzers: $(FUZZERS)

# A missing library should be named, not show as a missing header.
$(BUILD)/obj:
	$(NEED) --no-install build
	@mkdir -p $@

$(BUILD)/obj/%.o: %.c Makefile | $(BUILD)/obj
	@mkdir -p $(@D)
	$(QUIET)$(CC) -std=c11 $(INCLUDES) $(CPPFLAGS) $(WARNINGS) $(PIC) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/obj/lib/report/page.o: lib/report/page.css lib/report/page.js
# Every filter has the same signature, and a table entry names only what it overrides.
$(BUILD)/obj/refdrive/quirks/%.o: WARNINGS += -Wno-unused-parameter -Wno-missing-field-initializers
$(BUILD)/obj/tests/matrix/harm.o: WARNINGS += -Wno-missing-field-initializers

# The reports name the commit that the program was linked at.
COMMIT = $(shell test -e .git && git describe --always --dirty --exclude='*' 2>/dev/null)
$(BUILD)/nvme-cts: $(call objects,cli/*.c) $(CORE)
	$(QUIET)echo 'const char build_commit[] = "$(COMMIT)";' | \
		$(CC) $(CFLAGS) $(LDFLAGS) -x c - -x none $^ $(LDLIBS) -o $@
$(BUILD)/unit: $(call objects,tests/unit/*.c) $(SUPPORT)
$(TRIALS): $(BUILD)/%: $(BUILD)/obj/tests/matrix/%.o $(SUPPORT)
$(BUILD)/bench: $(call objects,bench/*.c)
$(FUZZERS): $(BUILD)/fuzz-%: $(BUILD)/obj/tests/fuzz/%.o $(SUPPORT)
$(filter-out %/nvme-cts,$(PROGRAMS)) $(BUILD)/bench $(FUZZERS): $(CORE)
	$(QUIET)$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(REF_MODEL): PIC := -fPIC -fvisibility=hidden
$(BUILD)/ref-model.so: $(REF_MODEL)
	$(QUIET)$(CC) -shared $(CFLAGS) $^ -o $@
$(BUILD)/minimal-model.so: examples/minimal-model.c include/nvme-cts/model.h | $(BUILD)/obj
	$(QUIET)$(CC) -std=c11 -shared -fPIC -Iinclude $(WARNINGS) $(CFLAGS) $< -o $@

test:
	$(NEED) build test
	$(SUBMAKE) test-build

# One that fails does not hide what the later ones would find.
test-build: $(PROGRAMS) $(MODELS)
	$(QUIET)echo "STRIDE=$(STRIDE) OFFSET=$(OFFSET)"
	$(QUIET)harness/no-circles.sh $(call objects,cli/*.c lib/saved/*.c)
	$(QUIET)status=0; \
	$(foreach test,$(filter-out $(LEFT_OUT),unit $(notdir $(TRIALS))), \
		echo $(BUILD)/$(test) $($(test)_ARGUMENTS); $(BUILD)/$(test) $($(test)_ARGUMENTS) || status=1;) \
	CTS=$(abspath $(BUILD)/nvme-cts) tests/run-bats.sh $(E2E_TESTS:%=tests/e2e/%.bats) && exit $$status

test-sanitized:
	$(NEED) build test
	$(SUBMAKE) BUILD=build/sanitized CFLAGS='$(SANITIZE)' test-build

test-workflow:
	$(NEED) build test workflow deb
	$(SUBMAKE) all
	$(QUIET)tests/run-bats.sh tests/workflow/*.bats

test-guests:
	$(NEED) build test guest qemu monitor nvme-cli disks
	$(SUBMAKE) all
	$(QUIET)harness/guest-files.sh >/dev/null
	$(QUIET)tests/run-bats.sh $(GUEST_TESTS:%=tests/guest/%.bats)

test-cross:
	$(NEED) build cross
	$(QUIET)tests/cross.sh $(ARCHITECTURES)

test-libnvme-3:
	$(NEED) build guest qemu
	$(QUIET)tests/libnvme-3.sh

test-debian-13:
	$(QUIET)harness/debian-13.sh sh -ec 'export WERROR=1; ./run.sh --out /tmp/ref >/tmp/log || ! cat /tmp/log; \
		tail -n 2 /tmp/log; make -k --no-print-directory strict test test-guests \
		COMPILERS=clang LONG=$(LONG) SAMPLE=$(SAMPLE) GUEST_TESTS="$(GUEST_TESTS)"'

test-all:
	$(SUBMAKE) test LONG=1 STRIDE=1
	$(SUBMAKE) test-sanitized LONG=1 STRIDE=1
	$(SUBMAKE) test-workflow LONG=1 STRIDE=1
	$(SUBMAKE) test-guests
	$(SUBMAKE) fuzz FUZZ_SECONDS=5

fuzz:
	$(NEED) build test fuzz
	$(SUBMAKE) BUILD=build/fuzz CC=clang CFLAGS='$(SANITIZE) -fsanitize=fuzzer-no-link' \
		LDFLAGS=-fsanitize=fuzzer fuzzers
	$(QUIET)tests/fuzz/run.sh build/fuzz $(FUZZ_SECONDS)

bench:
	$(NEED) build test guest qemu nvme-cli
	$(SUBMAKE) programs
	$(QUIET)bench/run.sh

strict: $(COMPILERS:%=strict-%)
# Only gcc has warnings that come from its optimiser.
strict-gcc:
	$(NEED) build
	$(SUBMAKE) BUILD=build/strict CC=gcc WERROR=1 programs
strict-clang:
	$(NEED) build clang
	$(SUBMAKE) BUILD=build/strict-clang CC=clang CFLAGS=-O0 WERROR=1 programs

lint: strict
	$(NEED) lint
	$(QUIET)harness/lint.sh $(INCLUDES) -Iinclude

format:
	$(NEED) lint
	$(QUIET)git ls-files -co --exclude-standard '*.c' '*.h' | xargs clang-format -i

docs: all
	$(QUIET)harness/requirements-page.sh >docs/requirements.md

ROOT := $(DESTDIR)$(PREFIX)
SHARED := $(wildcard profiles/*.ini hooks/* examples/* harness/guest/* harness/guest*.sh) \
	harness/launch.sh harness/packages.sh
MANUAL := README.md $(wildcard docs/*)
# Each file, and after a colon its place under the prefix.
INSTALLED := $(BUILD)/nvme-cts:bin/nvme-cts include/nvme-cts/model.h:include/nvme-cts/model.h \
	packaging/nvme-cts.1:share/man/man1/nvme-cts.1 \
	packaging/completion.bash:share/bash-completion/completions/nvme-cts \
	$(foreach f,$(SHARED),$(f):share/nvme-cts/$(f)) $(foreach f,$(MANUAL),$(f):share/doc/nvme-cts/$(f))

install: all
	$(QUIET)for pair in $(INSTALLED); do \
		if [ -x "$${pair%:*}" ]; then mode=755; else mode=644; fi; \
		install -D -m $$mode "$${pair%:*}" "$(ROOT)/$${pair#*:}" || exit; \
	done

uninstall:
	$(QUIET)for pair in $(INSTALLED); do rm -f "$(ROOT)/$${pair#*:}" || exit; done
	$(QUIET)for own in include/nvme-cts share/nvme-cts share/doc/nvme-cts; do \
		[ ! -d "$(ROOT)/$$own" ] || find "$(ROOT)/$$own" -depth -type d -empty -delete; \
	done

deb:
	$(NEED) build deb
	$(SUBMAKE) all
	$(QUIET)packaging/make-deb.sh

clean:
	rm -rf build

-include $(wildcard $(BUILD)/obj/*/*.d $(BUILD)/obj/*/*/*.d)
