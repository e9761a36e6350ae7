/* The whole suite and both reports, on a drive whose answers the fuzzer corrupts. */
#include "lib/report/junit.h"
#include "lib/report/page.h"
#include "lib/report/record_file.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/trial.h"

static const struct device_ops *honest;
static struct input script;
static struct {
    uint8_t opcode; /* 0: any */
    uint16_t wait;
    uint8_t repeats;
    uint8_t kind;
    uint16_t offset;
    uint8_t bytes[4];
} lie;

static void next_lie(void)
{
    static const uint8_t opcodes[] = {0, ADMIN_GET_LBA_STATUS, ADMIN_GET_LOG_PAGE,
                                      ADMIN_GET_FEATURES};
    const bool more = script.left;
    const uint8_t how = take8(&script);
    lie.opcode = opcodes[how % 4];
    lie.kind = how >> 2 & 7;
    lie.repeats = more ? (uint8_t)(1 << (how >> 5)) : 0;
    lie.wait = take8(&script);
    lie.offset = take16(&script);
    take(&script, lie.bytes, sizeof lie.bytes);
}

static enum outcome corrupt(struct device *device, const struct command *c, uint64_t timeout,
                            struct completion *completion)
{
    enum outcome outcome = honest->submit(device, c, timeout, completion);
    if (!lie.repeats || outcome != DELIVERED || (lie.opcode && c->opcode != lie.opcode) ||
        (lie.wait && lie.wait--))
        return outcome;
    if (lie.kind == 0)
        *completion = completion_of(get16(lie.bytes), completion->dw0);
    else if (lie.kind == 1)
        completion->dw0 = get32(lie.bytes);
    else if (lie.kind == 2)
        outcome = (enum outcome)(lie.bytes[0] % (LINK_LOST + 1));
    else if (lie.kind == 3)
        device_add_event(device, get32(lie.bytes));
    else if (c->data_length && !sends_data(c))
        memcpy(c->data + lie.offset % min64(c->data_length, lie.kind < 7 ? 64 : 4096), lie.bytes,
               sizeof lie.bytes);
    if (!--lie.repeats)
        next_lie();
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct device_ops ops;
    struct error error;
    script = (struct input){data, size};
    /* Mostly one case, which is far quicker to search; sometimes its group, or everything. */
    const uint8_t breadth = take8(&script);
    const struct rule *rule = catalogue_at(take8(&script) % catalogue_size());
    char *profile = breadth == 255 ? xstrdup("")
                                   : formatted(breadth >= 240 ? "only = %s-*" : "only = %s",
                                               breadth >= 240 ? rule->group->name : rule->id);
    struct trial *trial =
        trial_new(breadth & 1 ? "worn=40,nsze=0x200000,mdts=5" : "mdts=5", profile);
    honest = trial->device->ops;
    ops = *honest;
    ops.submit = corrupt;
    trial->device->ops = &ops;
    next_lie();
    trial_run(trial, NULL);
    SCOPED(json_release)
    json_object *record = record_of_run(&trial->run, records_of_cases(&trial->run), false);
    if (!save_xml(junit_of(record), trial->run.out, JUNIT_NAME, &error) ||
        !page_write_run(record, trial->run.out, &error))
        abort();
    trial_free(trial);
    free(profile);
    return 0;
}
