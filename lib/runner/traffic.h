/* Commands that go on while the hook cuts the power. Nothing may end the case meanwhile. */
#pragma once

#include "lib/nvme/command.h"

struct test;

struct traffic {
    /* A Flush, or a Write or Write Zeroes of blocks that admit_traffic() was given. */
    struct command (*next)(void *context);
    void (*ended)(void *context, const struct command *command, bool acknowledged);
    void *context;

    /* Set by the cut. The reason is empty unless the drive may have had time to drain its cache. */
    uint64_t idle;
    struct error why_idle;

    struct test *test;
    struct command last;
    bool last_is_open; /* it was sent, and not acknowledged */
    bool flows;
    uint64_t acknowledged_at;
};

/* Takes them through the gate now, since there is no stopping once the hook runs. */
void admit_traffic(struct test *t, struct extent blocks, bool with_zeroes);

/* For restarts.c, in this order. False if the back end cannot bear it. */
bool traffic_begin(struct test *t, struct traffic *traffic);
/* Tends the link for `pause`, and sends one command. False once no more can follow. */
bool traffic_step(void *context, uint64_t pause);
/* When the hook has ended. */
void traffic_end(struct traffic *traffic);
/* When the drive is back. */
void traffic_mend(struct traffic *traffic);
