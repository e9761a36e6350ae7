/* The one place that waits out trouble which says nothing of a command or its blocks. */
#pragma once

#include "lib/nvme/command.h"

struct exchange;
struct session;

/* Of one wait. It starts zeroed. */
struct patience {
    bool begun;
    uint64_t start;
};

/* Trouble that has outlasted a whole wait is not waited for again until it is seen to have ended.
 */
struct lasting_trouble {
    uint16_t status; /* 0 if the entry is free */
    enum queue queue;
    uint8_t opcode;
    uint32_t nsid;
};

/* By the device's clock, and to the end: events and signals do not cut it short. */
void session_rest(struct session *session, uint64_t duration);
/* Rests, longer each time. False, with no rest, once `limit` has passed since the first call. */
bool session_back_off(struct session *session, struct patience *patience, uint64_t limit);
/* After each completion. True, once it has rested, if the command is to be sent again. */
bool waited_out(struct session *session, struct patience *patience, const struct command *command,
                const struct completion *done);
/* Once a command for which the drive had asked for a retry has ended. */
void note_retry_request(struct session *session, struct exchange request);
/* Makes all trouble worth a whole wait again. */
void forget_trouble(struct session *session);
