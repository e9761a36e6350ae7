#!/usr/bin/env bats
# -d model:, with the reference drive, the example, and models that misbehave.
load ../support/helpers

REF_MODEL=model:$(dirname "$CTS")/ref-model.so

# Usage: model_that NAME STATEMENT. The example, doing that on a Write with Limited Retry, as TLER-04 sends.
model_that() {
    cat >"$1.c" <<CODE
#include <signal.h>
#include <stdlib.h>
#include <nvme-cts/model.h>
static int mishap(struct nvme_cts_command *c) { $2; return 0; }
$(sed '/^const struct nvme_cts_model/,$d' "$TOP/examples/minimal-model.c")
static void command(void *self, struct nvme_cts_command *c)
{
    if (c->sqid && c->opcode == 1 && c->cdw12 >> 31)
        mishap(c);
    take_command(self, c);
}
const struct nvme_cts_model nvme_cts_model = {.version = 1, .command = command};
CODE
    cc -w -shared -fPIC -I"$TOP/include" "$1.c" -o "$1.so"
}

@test "the reference drive gives the same verdicts and the same trace as a model" {
    is_long
    local names
    for names in "" version-1.4,worn,log-lags cmpc-exact-fit,alert-missing,fua-ignored mndw-overrun hangs-once; do
        "$CTS" run -d "ref:$names" --out ref >/dev/null || true
        "$CTS" run -d "$REF_MODEL:$names" --out model >/dev/null || true
        diff <(verdicts ref) <(verdicts model)
        cmp ref/trace.jsonl model/trace.jsonl
    done
    run -0 "$CTS" run -d "$REF_MODEL" --must-run '*' --strict --out out
}

@test "a model with only a command is tested as far as that goes" {
    model_that plain ""
    run -0 "$CTS" run -d model:plain.so --strict --out out
    equal "$(verdicts out | grep -E 'VWC-0[127]|TLER-01' | xargs)" \
        "TLER-01 pass VWC-01 pass VWC-02 not exercised VWC-07 not exercised"
}

@test "a model that crashes, exits, hangs or overruns costs one error, and the report is valid" {
    local pair
    for pair in "*(volatile int *)0 = 1|crashed with signal 11" "abort()|crashed with signal 6" \
        "exit(0)|exited with status 0" "for (;;)|did not return within 1 s" \
        "for (volatile unsigned char *p = c->data;; p++) *p = 0xff|crashed with signal 11" \
        "c->fatal = 1|failed without completing"; do
        model_that broken "${pair%|*}"
        ASAN_OPTIONS=${ASAN_OPTIONS-}:handle_segv=0 run -3 "$CTS" run -d model:./broken.so --timeout 1 \
            --only 'TLER-0[14],VWC-01' --out out
        has "${pair#*|}"
        equal "$(verdicts out | xargs)" "TLER-01 pass TLER-04 error VWC-01 pass"
        validates out
        jq -se 'length > 0' out/trace.jsonl
    done
}

@test "a power cut that a model does not count is an error, unless the profile vouches for it" {
    run -3 "$CTS" run -d "$REF_MODEL:power-cycles=0" --only VWC-02 --out out
    has "the model said that it had cut the power"
    printf '[drive]\nno-power-cycle-count = yes\n' >p.ini
    run -0 "$CTS" run -d "$REF_MODEL:power-cycles=0" --only VWC-02 --profile p.ini --out out
}

@test "a file that is no usable model is named, with the cause" {
    echo text >text.so
    cc -shared -x c - -o empty.so <<<'int other;'
    cc -shared -x c - -o newer.so <<<'const unsigned nvme_cts_model[64] = {2};'
    cc -shared -x c - -o 'odd:name.so' <<<'const unsigned nvme_cts_model[64] = {1};'
    local pair
    for pair in "none.so|No such file" "text.so|cannot load it" "empty.so|does not define nvme_cts_model" \
        "newer.so|needs a newer nvme-cts" "odd:name.so:text|lacks 'command'" "${REF_MODEL#*:}:descnding|'descending'"; do
        run -3 "$CTS" run -d "model:${pair%|*}" --only CAP-01 --out out
        has "${pair#*|}"
        equal "$(verdict out CAP-01)" error
    done
}
