#include "lib/runner/test.h"

const struct past_exchange *history_add(struct history *h, const struct command *command,
                                        const struct completion *completion)
{
    struct past_exchange *past = &h->ring[h->count++ % HISTORY_DEPTH];
    past->action = NULL;
    past->command = *command;
    past->completion = *completion;
    uint32_t length = showable_length(command, completion);
    if (length)
        memcpy(past->reply, command->data, length);
    return past;
}

void history_blame(struct history *h, const struct command *command)
{
    h->culprit = *command;
    h->has_culprit = true;
    if (sends_parameters(command))
        memcpy(h->culprit_data, command->data, min64(command->data_length, sizeof h->culprit_data));
}

struct past_exchange *history_add_action(struct history *h, const char *action,
                                         struct extent blocks)
{
    struct past_exchange *past = &h->ring[h->count++ % HISTORY_DEPTH];
    *past = (struct past_exchange){.action = action, .blocks = blocks};
    return past;
}

void history_add_change(struct history *h, const char *how, struct extent blocks)
{
    if (h->change_count && h->changes[h->change_count - 1].how == how &&
        end_of(h->changes[h->change_count - 1].blocks) == blocks.start && blocks.count > 64) {
        h->changes[h->change_count - 1].blocks.count +=
            blocks.count; /* one run, in several commands */
        return;
    }
    /* The latest matter most: earlier ones belong to clauses that passed. */
    if (h->change_count == MOST_CHANGES)
        memmove(h->changes, h->changes + 1, --h->change_count * sizeof *h->changes);
    h->changes[h->change_count].how = how;
    h->changes[h->change_count].nsid = h->nsid;
    h->changes[h->change_count++].blocks = blocks;
}

void history_describe_changes(const struct history *h, struct text *text)
{
    for (size_t i = 0; i < h->change_count; i++) {
        bool first = i == 0 || h->changes[i - 1].how != h->changes[i].how;
        bool last = i + 1 == h->change_count || h->changes[i + 1].how != h->changes[i].how;
        struct extent blocks = h->changes[i].blocks;
        first |= i && h->changes[i - 1].nsid != h->changes[i].nsid;
        last |= i + 1 < h->change_count && h->changes[i + 1].nsid != h->changes[i].nsid;
        if (first)
            text_add(text, "%s block%s ", i ? ", then" : ", with",
                     last && blocks.count == 1 ? "" : "s");
        else
            text_add(text, "%s", last ? " and " : ", ");
        text_add(text, "%" PRIu64, blocks.start);
        if (blocks.count > 1)
            text_add(text, "-%" PRIu64, last_of(blocks));
        if (last && h->changes[i].nsid)
            text_add(text, " of namespace %u", h->changes[i].nsid);
        if (last)
            text_add(text, " %s", h->changes[i].how);
    }
}

void copy_past(struct past_exchange *to, const struct past_exchange *from)
{
    memcpy(to, from,
           offsetof(struct past_exchange, reply) +
               showable_length(&from->command, &from->completion));
}

void describe_past(struct text *line, const struct past_exchange *past)
{
    if (past->action) {
        text_add(line, "(%s", past->action);
        if (past->event)
            text_add(line, " %08Xh", past->event);
        if (past->blocks.count)
            text_add(line, ", blocks %" PRIu64 "-%" PRIu64, past->blocks.start,
                     last_of(past->blocks));
        text_add(line, ")");
        return;
    }
    describe_command(line, &past->command);
    text_add(line, " -> ");
    describe_reply(line, &past->command, &past->completion, past->reply,
                   showable_length(&past->command, &past->completion));
}

void history_explain(const struct history *h, struct device *device, struct result *result)
{
    struct text line = {0};
    words_free(&result->evidence);
    for (uint64_t i = h->count - min64(h->count, HISTORY_DEPTH); i < h->count; i++) {
        describe_past(&line, &h->ring[i % HISTORY_DEPTH]);
        words_take(&result->evidence, text_take(&line));
    }

    /* A case that sent nothing has judged Identify Controller. */
    free(result->culprit.data);
    result->culprit = h->has_culprit ? h->culprit : cmd_identify(CNS_CONTROLLER, 0, NULL);
    result->culprit.data = NULL;
    if (sends_parameters(&result->culprit))
        result->culprit.data =
            memcpy(xcalloc(1, sizeof h->culprit_data), h->culprit_data, sizeof h->culprit_data);
    write_reproduction(result, device);
}

void write_reproduction(struct result *result, struct device *device)
{
    /* A model has no node. In a guest, a node's name means another drive to whoever reads it. */
    const bool named = device->ops->node && !device->ephemeral;
    const char *node = named ? device->ops->node(device, &result->culprit) : NULL;
    SCOPED(text_free) struct text line = {0};
    struct text caution = {0};
    describe_passthru(&line, &result->culprit, node);
    describe_harm(&caution, &result->culprit);
    if (!node)
        text_join(&caution, " ", "Put the drive's own node in place of " PLACEHOLDER_NODE ".");
    free(result->reproduce);
    free(result->caution);
    result->reproduce = printable(text_of(&line));
    result->caution = caution.length ? text_take(&caution) : NULL;
}
