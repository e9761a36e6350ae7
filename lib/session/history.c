#include "lib/session/history.h"

#include "lib/device/hook.h"
#include "lib/nvme/describe.h"

enum { KEPT_WHOLE = 2, LONG_REPLY = 16 * KIB };

void keep_step(struct kept_step *step, const struct exchange *x)
{
    const uint32_t length =
        sends_parameters(&x->command) && x->command.data ? x->command.data_length : x->reply_length;
    uint8_t *copy = step->exchange.command.data;
    if (length > step->room)
        copy = xresize(copy, step->room = length, 1);
    if (length && x->command.data)
        memcpy(copy, x->command.data, length);
    step->exchange = *x;
    step->exchange.command.data = copy;
    step->exchange.command.metadata = NULL;
}

/* `name` is a constant. */
static void count_as(struct history *h, const char *name)
{
    size_t i = 0;
    while (i < MOST_KINDS - 1 && h->done[i].name && h->done[i].name != name)
        i++;
    h->done[i].name = h->done[i].name && h->done[i].name != name ? "other" : name;
    h->done[i].count++;
}

/* A drive can make every list megabytes long, so only the last two such replies are kept whole. */
static void shorten(struct kept_step *step)
{
    struct exchange *x = &step->exchange;
    if (step->room <= LONG_REPLY)
        return;
    /* Not shrunk in place, which would leave a hole too small for the next one. */
    SCOPED_POINTER uint8_t *whole = x->command.data;
    x->command.data = memcpy(xcalloc(step->room = LONG_REPLY, 1), whole, LONG_REPLY);
    x->reply_length = (uint32_t)min64(x->reply_length, LONG_REPLY);
}

void history_add(struct history *h, const struct exchange *x)
{
    struct kept_step *step = &h->ring[h->count++ % HISTORY_DEPTH];
    keep_step(step, x);
    step->aside = h->aside;
    if (h->count > KEPT_WHOLE)
        shorten(&h->ring[(h->count - 1 - KEPT_WHOLE) % HISTORY_DEPTH]);
    if (x->kind == ACT_COMMAND && !h->aside)
        count_as(h, command_name(&x->command));
    else if (x->kind == ACT_HOOK && x->hook_outcome == HOOK_DONE)
        count_as(h, hook_event_name(x->stimulus.event));
    else if (x->kind == ACT_RESET || x->kind == ACT_SHUTDOWN)
        count_as(h, x->kind == ACT_RESET ? "controller reset" : "shutdown");
    else if (x->kind == ACT_WAIT)
        h->waited += x->end - x->start;
}

size_t history_length(const struct history *h)
{
    return min64(h->count, HISTORY_DEPTH);
}

const struct kept_step *history_at(const struct history *h, size_t index)
{
    return &h->ring[(h->count - history_length(h) + index) % HISTORY_DEPTH];
}

struct words history_lines(const struct history *h, size_t most)
{
    const size_t shown = min64(history_length(h), most);
    struct words lines = {0};
    if (h->count > shown)
        words_take(&lines, formatted("(%" PRIu64 " earlier step%s left out)", h->count - shown,
                                     h->count - shown == 1 ? " is" : "s are"));
    for (size_t i = history_length(h) - shown; i < history_length(h); i++) {
        struct text line = {0};
        text_add(&line, "#%" PRIu64 " ", history_at(h, i)->exchange.number);
        describe_exchange(&line, &history_at(h, i)->exchange);
        words_take(&lines, text_take(&line));
    }
    return lines;
}

struct history *history_copy(const struct history *h)
{
    struct history *copy = memcpy(xcalloc(1, sizeof *copy), h, sizeof *h);
    for (size_t i = 0; i < HISTORY_DEPTH; i++) {
        copy->ring[i] = (struct kept_step){.aside = h->ring[i].aside};
        keep_step(&copy->ring[i], &h->ring[i].exchange);
    }
    return copy;
}

void history_free(struct history *h)
{
    for (size_t i = 0; h && i < HISTORY_DEPTH; i++)
        free(h->ring[i].exchange.command.data);
    free(h);
}
