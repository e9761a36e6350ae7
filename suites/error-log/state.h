/* What a host can know of the error log: its last entries, and the commands that failed since. */
#pragma once

#include "suites/common/check.h"

enum { MOST_ERRORS_READ = 64 }; /* longer reads have crashed drives */

struct failure {
    struct command command;
    struct completion done;
    bool has_lba; /* the host knows the first block that cannot be read */
    uint64_t lba;
    uint64_t since; /* when the first command failed that the log has not been read for */
};

/* Any read of the log. */
struct log_read {
    const struct command *command;
    uint16_t status;
    bool came;
    uint64_t offset;
    size_t slots;
    const uint8_t *known; /* the same bytes in an earlier read, if no command has failed since */
};
OCCASION(error_log_read, struct log_read);

/* A read from the start, in good order, that has nothing new. There has been no restart. */
struct log_reread {
    const uint8_t *bytes;
    size_t slots;
    uint64_t head;         /* the count that it begins with, or 0 */
    uint64_t newest;       /* the one that the last read began with */
    const uint8_t *longer; /* that read, if it was longer and no command has failed since */
};
OCCASION(error_log_reread, struct log_reread);

/* A read has an entry that was already due in an earlier one, of so many entries, without it. */
OCCASION(short_read_lacked_entry, size_t);

OCCASION(new_error_entry, struct error_entry);

/* An entry that the host has not seen before, with a count that is not above the newest. */
struct reused_count {
    uint64_t count;
    uint64_t newest;
    bool at_head;
    bool restarted; /* since the newest was read */
};
OCCASION(error_count_reused, struct reused_count);

/* The new entries of one read, against the commands that have failed since the last. */
struct error_account {
    size_t required;  /* completions with More */
    size_t added;     /* entries */
    bool any_ours;    /* one of them is for a command of this host's */
    bool any_due;     /* one of them is for a completion with More */
    bool lacks_entry; /* such a completion has none for certain */
    uint64_t newest;  /* of the last read */
    bool restarted;   /* since then */
    bool went_back;   /* and the log now begins with a lower count */
};
OCCASION(errors_accounted, struct error_account);

struct entry_for {
    const struct failure *failure;
    const struct error_entry *entry;
};
/* The entry has the command's status, its queue and, where the host can see that, its ID. */
OCCASION(failure_logged, struct entry_for);
/* It does not, but there is no other entry for the command. */
OCCASION(failure_misnamed, struct entry_for);

bool names_queue(const struct error_entry *entry, const struct failure *failure);

void command_failed(struct oracle *o, const struct command *c, const struct completion *done);
void error_log_was_read(struct oracle *o, const struct command *c, const struct completion *done);
void errors_restart(struct oracle *o, enum restart_kind kind);

/* What the last read of the error log showed of the last command that failed. */
struct logged {
    bool failed;
    bool has_ids;  /* its completion showed the queue and the command ID */
    bool required; /* it had More set */
    bool added;    /* the log has a new entry */
    bool found;    /* `entry` names it */
    struct error_entry entry;
};

struct logged last_logged(struct oracle *o);
/* Why no command that failed in this case has an entry: there is none, or none that names it. */
struct error why_unlogged(const struct oracle *o);
