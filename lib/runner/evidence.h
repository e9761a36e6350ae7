/* What a case did and saw, so that a pass can show it in a line or two. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/runner/history.h"

enum { MOST_KINDS = 16 };

struct evidence {
    struct {
        const char *name;
        uint64_t count;
    } done[MOST_KINDS];
    uint64_t waited;
    /* The last thing seen, and what that was at the last check. */
    struct sight {
        enum { SAW_NOTHING, SAW_REPLY, SAW_EVENT, SAW_SILENCE } kind;
        struct past_exchange exchange;
        uint64_t number; /* the event's Dword 0, or how long the silence was */
    } latest, judged;
    bool is_judged; /* `judged` is up to date */
};

/* `name` must be a constant. */
void evidence_count(struct evidence *evidence, const char *name);
void evidence_command(struct evidence *evidence, const struct past_exchange *exchange, bool aside);
void evidence_wait(struct evidence *evidence, bool event_came, uint64_t number);
void evidence_check(struct evidence *evidence);
/* Fills in the result's `done` and `seen`. */
void evidence_tell(const struct evidence *evidence, const struct id_controller *id,
                   struct result *result);
