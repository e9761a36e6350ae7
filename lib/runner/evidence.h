/* What explains a verdict: a case's steps, what it did to blocks, and what it last judged. */
#pragma once

#include "lib/runner/result.h"

enum { MOST_CHANGES = 12 };

struct evidence {
    struct history *steps;
    struct history *kept;    /* by keep_steps(); or NULL */
    struct kept_step judged; /* the last thing seen before the last check; number 0 if none */
    struct {
        const char *how;
        struct extent blocks;
        uint32_t nsid;
    } changes[MOST_CHANGES];
    size_t change_count;
    uint32_t nsid; /* of the changes to come; 0 for the run's first namespace */
};

/* Traces an action that began at `start`, as a step of the case. */
void note_action(struct test *t, struct exchange action, uint64_t start);
void note_change(struct evidence *evidence, const char *how, struct extent blocks);
/* Adds ", with blocks ... written uncorrectable" to a message. */
void describe_changes(struct text *text, const struct evidence *evidence);
void note_check(struct evidence *evidence);
/* Fills in a pass's `done` and `seen`. */
void describe_pass(const struct evidence *evidence, const struct id_controller *id,
                   struct result *result);
void evidence_free(struct evidence *evidence);
