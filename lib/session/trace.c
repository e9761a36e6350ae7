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
    size_t length = min64(showable_length(x->command, &x->completion), REPLY_BYTES);
    if (!length)
        return at;
    return put_text(put_hex(put_text(at, ",\"reply\":\""), x->command->data, length), "\"");
}

void trace_write(FILE *trace, const struct exchange *x)
{
    static const char *const faults[] = {[TOO_LARGE] = ",\"error\":\"too-large\"",
                                         [NOT_CAPTURED] = ",\"error\":\"not-captured\"",
                                         [HOST_OBJECTS] = ",\"error\":\"host\"",
                                         [HOST_ERROR] = ",\"error\":\"host\"",
                                         [LINK_LOST] = ",\"error\":\"link\""};
    const struct command *c = x->command;
    char line[512 + 2 * REPLY_BYTES];
    char *at = put_number(line, "{\"format\":", TRACE_FORMAT);
    at = stpcpy(put_text(at, ",\"case\":\""), x->case_id);
    at = put_number(at, "\",\"time_us\":", x->time);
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
    at = put_number(at, ",\"latency_us\":", x->latency);
    at = x->outcome == DELIVERED ? put_reply(at, x) : stpcpy(at, faults[x->outcome]);
    *at++ = '}';
    *at++ = '\n';
    fwrite_unlocked(line, 1, (size_t)(at - line), trace);
}

static const char *const outcomes[] = {
    [HOOK_DONE] = "done", [HOOK_CANNOT] = "cannot", [HOOK_FAILED] = "failed", [HOOK_HUNG] = "hung"};

void describe_occurrence(struct text *text, const struct occurrence *a)
{
    const struct extent blocks = a->stimulus.blocks;
    if (a->kind == ACT_EVENT) {
        text_add(text, "event: type %u, information %02Xh, log %02Xh", a->dw0 & 7,
                 a->dw0 >> 8 & 0xff, a->dw0 >> 16 & 0xff);
        return;
    }
    if (a->kind == ACT_HOOK)
        text_add(text, "hook %s", hook_event_name(a->stimulus.event));
    else if (a->kind == ACT_SHUTDOWN)
        text_add(text, "%s shutdown", a->abrupt ? "abrupt" : "normal");
    else
        text_add(text, a->kind == ACT_RESET ? "controller reset" : "wait");
    if (blocks.count)
        text_add(text, ", NSID %u, blocks %" PRIu64 "-%" PRIu64, a->stimulus.nsid, blocks.start,
                 last_of(blocks));
    if (a->kind == ACT_HOOK)
        text_add(text, " -> %s", outcomes[a->outcome]);
    text_add(text, " (%" PRIu64 " us)", a->duration);
}

void trace_occurrence(FILE *trace, const struct occurrence *a)
{
    static const char *const kinds[] = {"hook", "event", "reset", "shutdown", "wait"};
    fprintf(trace,
            "{\"format\":%d,\"case\":\"%s\",\"time_us\":%" PRIu64
            ",\"action\":\"%s\",\"latency_us\":%" PRIu64,
            TRACE_FORMAT, a->case_id, a->time, kinds[a->kind], a->duration);
    if (a->kind == ACT_HOOK)
        fprintf(trace, ",\"event\":\"%s\",\"outcome\":\"%s\"", hook_event_name(a->stimulus.event),
                outcomes[a->outcome]);
    if (a->stimulus.blocks.count)
        fprintf(trace, ",\"nsid\":%u,\"slba\":%" PRIu64 ",\"blocks\":%" PRIu64, a->stimulus.nsid,
                a->stimulus.blocks.start, a->stimulus.blocks.count);
    if (a->kind == ACT_EVENT)
        fprintf(trace, ",\"dw0\":%u", a->dw0);
    if (a->kind == ACT_SHUTDOWN)
        fprintf(trace, ",\"abrupt\":%s", a->abrupt ? "true" : "false");
    fputs("}\n", trace);
}
