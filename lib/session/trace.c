#include "lib/session/trace.h"

#include "lib/device/hook.h"
#include "lib/nvme/describe.h"

enum { REPLY_BYTES = 64 };

FILE *trace_open(const char *folder, struct error *error)
{
    static char buffer[64 * KIB];
    SCOPED_POINTER char *path = formatted("%s/trace.jsonl", folder);
    FILE *trace = fopen(path, "we");
    if (trace)
        setvbuf(trace, buffer, _IOFBF, sizeof buffer);
    else
        failed(error, "cannot write %s: %s", path, strerror(errno));
    return trace;
}

/*
 * Formatted by hand, because this runs for every command and printf would cost more than a fast
 * drive takes. No string here comes from a device or a user, so none needs escaping.
 */
static char *put_digits(char *at, uint64_t value)
{
    if (value < 10) {
        *at = (char)('0' + value);
        return at + 1;
    }
    for (uint64_t rest = value; rest >= 10; rest /= 10)
        at++;
    char *const end = ++at;
    do
        *--at = (char)('0' + value % 10);
    while (value /= 10);
    return end;
}

/* Inline, so that the compiler knows how long each key is. */
static inline char *put_text(char *at, const char *text)
{
    const size_t length = strlen(text);
    memcpy(at, text, length + 1);
    return at + length;
}

static inline char *put_number(char *at, const char *key, uint64_t value)
{
    return put_digits(put_text(at, key), value);
}

static char *put_hex(char *at, const uint8_t *bytes, size_t length)
{
    static char pairs[256][3];
    for (unsigned i = 0; !pairs[255][0]; i++)
        snprintf(pairs[i], sizeof pairs[i], "%02x", i & 0xff);
    for (size_t i = 0; i < length; i++)
        memcpy(at + 2 * i, pairs[bytes[i]], 2);
    return at + 2 * length;
}

static char *put_reply(char *at, const struct exchange *x)
{
    at = put_number(at, ",\"status\":", x->completion.status);
    at = put_number(at, ",\"crd\":", x->completion.crd);
    at = x->completion.more ? put_text(at, ",\"more\":true") : put_text(at, ",\"more\":false");
    at = put_number(at, ",\"dw0\":", x->completion.dw0);
    size_t length = min64(x->reply_length, REPLY_BYTES);
    if (!length)
        return at;
    return put_text(put_hex(put_text(at, ",\"reply\":\""), x->command.data, length), "\"");
}

static char *put_command(char *at, const struct exchange *x)
{
    static const char *const faults[] = {[TOO_LARGE] = ",\"error\":\"too-large\"",
                                         [NOT_CAPTURED] = ",\"error\":\"not-captured\"",
                                         [HOST_OBJECTS] = ",\"error\":\"host\"",
                                         [HOST_ERROR] = ",\"error\":\"host\"",
                                         [LINK_LOST] = ",\"error\":\"link\""};
    const struct command *c = &x->command;
    at = c->queue == IO_QUEUE ? put_text(at, ",\"queue\":\"io\"")
                              : put_text(at, ",\"queue\":\"admin\"");
    at = put_number(at, ",\"opcode\":", c->opcode);
    at = put_number(at, ",\"nsid\":", c->nsid);
    at = put_number(at, ",\"cdw10\":", c->cdw10);
    at = put_number(at, ",\"cdw11\":", c->cdw11);
    at = put_number(at, ",\"cdw12\":", c->cdw12);
    at = put_number(at, ",\"cdw13\":", c->cdw13);
    at = put_number(at, ",\"cdw14\":", c->cdw14);
    at = put_number(at, ",\"cdw15\":", c->cdw15);
    at = put_number(at, ",\"length\":", c->data_length);
    at = put_number(at, ",\"latency_us\":", x->end - x->start);
    return x->outcome == DELIVERED ? put_reply(at, x) : stpcpy(at, faults[x->outcome]);
}

static const char *const outcomes[] = {
    [HOOK_DONE] = "done", [HOOK_CANNOT] = "cannot", [HOOK_FAILED] = "failed", [HOOK_HUNG] = "hung"};

static char *put_action(char *at, const struct exchange *x)
{
    static const char *const kinds[] = {"", "hook", "event", "reset", "shutdown", "wait"};
    at = stpcpy(put_text(at, ",\"action\":\""), kinds[x->kind]);
    at = put_number(at, "\",\"latency_us\":", x->end - x->start);
    if (x->kind == ACT_HOOK) {
        at = stpcpy(put_text(at, ",\"event\":\""), hook_event_name(x->stimulus.event));
        at = put_text(stpcpy(put_text(at, "\",\"outcome\":\""), outcomes[x->hook_outcome]), "\"");
    }
    if (x->stimulus.blocks.count) {
        at = put_number(at, ",\"nsid\":", x->stimulus.nsid);
        at = put_number(at, ",\"slba\":", x->stimulus.blocks.start);
        at = put_number(at, ",\"blocks\":", x->stimulus.blocks.count);
    }
    if (x->kind == ACT_EVENT)
        at = put_number(at, ",\"dw0\":", x->completion.dw0);
    if (x->kind == ACT_SHUTDOWN)
        at = stpcpy(put_text(at, ",\"abrupt\":"), x->abrupt ? "true" : "false");
    return at;
}

void trace_write(FILE *trace, const struct exchange *x)
{
    char line[512 + 2 * REPLY_BYTES];
    char *at = put_number(line, "{\"format\":", TRACE_FORMAT);
    at = stpcpy(put_text(at, ",\"case\":\""), x->case_id);
    at = put_number(at, "\",\"time_us\":", x->start);
    at = x->kind == ACT_COMMAND ? put_command(at, x) : put_action(at, x);
    at = put_text(put_number(at, ",\"number\":", x->number), "}\n");
    fwrite_unlocked(line, 1, (size_t)(at - line), trace);
}

void describe_exchange(struct text *text, const struct exchange *x)
{
    const struct extent blocks = x->stimulus.blocks;
    const uint32_t dw0 = x->completion.dw0;
    switch (x->kind) {
    case ACT_COMMAND:
        describe_command(text, &x->command);
        text_add(text, " -> %s", x->outcome == DELIVERED ? "" : "no answer");
        if (x->outcome == DELIVERED)
            describe_reply(text, &x->command, &x->completion, x->command.data, x->reply_length);
        break;
    case ACT_HOOK:
        text_add(text, "hook %s", hook_event_name(x->stimulus.event));
        if (blocks.count)
            text_add(text, ", NSID %u, blocks %" PRIu64 "-%" PRIu64, x->stimulus.nsid, blocks.start,
                     last_of(blocks));
        text_add(text, " -> %s", outcomes[x->hook_outcome]);
        break;
    case ACT_EVENT:
        text_add(text, "event with Dword 0 %08Xh: type %u, information %02Xh, log %02Xh", dw0,
                 dw0 & 7, dw0 >> 8 & 0xff, dw0 >> 16 & 0xff);
        break;
    case ACT_RESET:
        text_add(text, "controller reset");
        break;
    case ACT_SHUTDOWN:
        text_add(text, "%s shutdown", x->abrupt ? "abrupt" : "normal");
        break;
    case ACT_WAIT:
        text_add(text, x->silent ? "no event in %.3f s" : "wait %.3f s",
                 seconds(x->end - x->start));
    }
}
