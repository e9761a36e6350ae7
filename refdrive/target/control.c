/* One line in, one line out: how a hook injects into a served drive. */
#include "lib/util/parse.h"
#include "lib/util/text.h"
#include "refdrive/target/target.h"

static void describe_state(struct text *answer, const struct drive *drive)
{
    const struct ref_state state = ref_state(drive);
    text_add(answer,
             "changed-blocks=%" PRIu64 " bad-blocks=%" PRIu64 " bad-block-sum=%" PRIu64
             " features=%08x frozen=%d",
             state.changed_blocks, state.bad_blocks, state.bad_block_sum, state.feature_crc,
             state.log_frozen);
}

static const char *inject(struct target *t, const char *event, char *rest)
{
    static const char *const answers[] = {[REF_INJECTED] = "done",
                                          [REF_UNKNOWN_EVENT] = "unknown event",
                                          [REF_BAD_ARGUMENTS] = "bad arguments"};
    uint64_t numbers[4];
    size_t count = 0;
    while (rest)
        if (count == COUNT_OF(numbers) || !parse_number(strsep(&rest, " "), &numbers[count++]))
            return answers[REF_BAD_ARGUMENTS];
    enum ref_injection outcome = ref_inject(t->drive, event, numbers, count);
    if (outcome == REF_INJECTED && !strcmp(event, "power-cycle"))
        drop_association(t, &t->controller);
    post_events(t);
    return answers[outcome];
}

void handle_control(struct target *t, struct link *link, char *line)
{
    struct text answer = {0};
    char *rest = trimmed(line);
    const char *verb = strsep(&rest, " ");
    if (!link->local)
        text_add(&answer, "refused: faults can be injected only from this machine");
    else if (!strcmp(verb, "state"))
        describe_state(&answer, t->drive);
    else
        text_add(&answer, "%s", inject(t, verb, rest));
    text_add(&answer, "\n");
    t->send(link, &(struct iovec){answer.chars, answer.length}, 1);
    text_free(&answer);
}
