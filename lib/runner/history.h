/* What a case did last, kept to explain a failure. */
#pragma once

#include "lib/nvme/describe.h"
#include "lib/runner/result.h"

enum { HISTORY_DEPTH = 10, MOST_CHANGES = 12 };

struct history {
    struct past_exchange {
        struct command command;
        struct completion completion;
        const char *action; /* instead of a command: a reset or a hook event */
        struct extent blocks;
        uint32_t event; /* Dword 0, if the action is one */
        uint8_t reply[REPLY_EXCERPT];
    } ring[HISTORY_DEPTH];
    uint64_t count;
    bool has_culprit;
    struct command culprit;
    uint8_t culprit_data[HOST_BEHAVIOR_SIZE];
    struct {
        const char *how;
        struct extent blocks;
        uint32_t nsid;
    } changes[MOST_CHANGES];
    uint32_t nsid; /* of the changes to come; 0 for the run's first namespace */
    size_t change_count;
};

const struct past_exchange *history_add(struct history *history, const struct command *command,
                                        const struct completion *completion);
/* Without the part of `reply` that is not in use. */
void copy_past(struct past_exchange *to, const struct past_exchange *from);
void describe_past(struct text *line, const struct past_exchange *past);
/* Makes it the command that a failure offers to reproduce. */
void history_blame(struct history *history, const struct command *command);
struct past_exchange *history_add_action(struct history *history, const char *action,
                                         struct extent blocks);
void history_add_change(struct history *history, const char *how, struct extent blocks);
/* Adds ", with blocks ... written uncorrectable" to a message. */
void history_describe_changes(const struct history *history, struct text *text);
/* Fills in the result's evidence and its reproducing command. */
void history_explain(const struct history *history, struct device *device, struct result *result);
/* Words the result's culprit for the device's nodes as they are now. */
void write_reproduction(struct result *result, struct device *device);
