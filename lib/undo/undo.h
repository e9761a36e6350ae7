/* What the undo knows: the journal's records, indexed, and what they say of each block. */
#pragma once

#include "lib/nvme/describe.h"
#include "lib/undo/blocks.h"
#include "lib/undo/journal.h"

static inline bool is_test_data(const uint8_t *block)
{
    return !memcmp(block, PATTERN_MARK, sizeof PATTERN_MARK - 1);
}

/* The commands that change blocks. Journals hold these numbers, and those of enum harm. */
enum write_kind {
    KIND_FUA_WRITE,
    KIND_WRITE,
    KIND_ZEROES,
    KIND_UNCORRECTABLE,
    KIND_DEALLOCATION,
    WRITE_KINDS
};

/* What a command did to blocks that it did not name. */
enum harm { HARM_NONE, HARM_CHANGED, HARM_BLANKED, HARM_UNREADABLE };

struct reach {
    bool known;   /* if not, each such command is taken to reach as far as the promise goes */
    bool refused; /* so its trial has shown nothing */
    enum harm harm;
    uint64_t span; /* the blocks on each side that are in danger; 0 if the command is exact */
};

static inline bool was_tried(const struct reach *reach)
{
    return reach->known || reach->refused;
}

/* All but SAVED leave their reason in session->error. */
enum saving {
    SAVED,
    CANNOT_SAVE, /* it could not be put back, so it must not be changed */
    UNFIT_PLACE, /* likewise, because of those very blocks */
    DISPROVED,   /* likewise, for a fault of the drive's, which undo->disproofs has */
    MUST_STOP,   /* nothing more may be changed */
};

/* What the last audit has found in one namespace. */
struct findings {
    bool compared;        /* every block, with no write since */
    struct error trouble; /* why it could not get through them */
    struct error refusal; /* of the first write that failed */
    /* These are not as they were saved. */
    struct extent_set differing;
    struct extent_set outside; /* of --write-range */
    struct extent_set left;    /* they may hold newer data */
    struct extent_set unseen;  /* not saved, and next to those */
    /* These differed at some time, although the open case had not written them. */
    struct extent_set undone;     /* an earlier one had, and they had been put back */
    struct extent_set strays;     /* the others */
    struct extent_set unforetold; /* the strays beyond the reach that the drive had shown */
    struct extent_set blanked;    /* the strays that were blank */
    struct extent changed;        /* one of the strays that held other data */
    const char *changed_to;
    struct extent unreadable; /* and one that could not be read */
};

/* Blocks that did not read as they were written. */
struct disproof {
    uint32_t nsid;
    struct extent blocks; /* none, if nothing was disproved */
    bool lost;            /* so no other namespace is tried */
    struct error what;    /* "expected ..., got ..." */
};

/* Why a kind of command could not be tried; `saving` is SAVED if nothing stands in the way. */
struct untried {
    enum saving saving;
    struct error why;
    bool link_lost;
    bool may_pass; /* so it holds for this case only */
};

/* What is known of the blocks of one namespace. */
struct ledger {
    uint32_t nsid;
    bool beside_others; /* hosts that the run cannot see may be writing to it */
    bool left_out;      /* of a restore, as it may not be the journal's namespace any more */
    bool proven;        /* a block has read back as it was written */

    /* Each set holds the blocks of the records of its name. First those of the whole run. */
    struct extent_set saved, bad, unsaved;
    struct extent_set settled;      /* once owned, and put back */
    struct extent_set once_watched; /* by a case that is settled */
    size_t *copies;                 /* the indices of the RECORD_BLOCKS, by LBA */
    size_t copy_count;
    struct reach reach[WRITE_KINDS];
    struct untried untried[WRITE_KINDS];
    /* Then those since the last RECORD_SETTLED. The suspect blocks include the owned. */
    struct extent_set owned, watched, suspect, blanked;

    struct extent_set revived; /* they were bad, and now read as if they were good */
    uint64_t least_margin;     /* in blocks, after damage that no reach foretold */
    uint64_t last_read;        /* a block that was read well */
    uint64_t after_failed_read;
    /* An ATYPE that lists unreadable blocks, on a drive that unlists each rewritten one; or 0. */
    enum atype trusted_list;
    struct findings found;
    struct ledger *next;
};

struct undo {
    struct session *session;
    struct journal journal;
    struct extent range; /* the user's limit on writes, in each namespace */
    bool journal_lost;   /* the user's word that test data on the drive is all that is left */
    bool was_forecast;
    struct ledger *ledgers; /* the journal's own namespace first */
    struct ledger *in;      /* the session's namespace, whose blocks all functions mean */
    size_t first_open;      /* the first record since the last RECORD_SETTLED */
    struct error trouble;   /* of the last audit, with anything but blocks */

    /* What the drive has shown. */
    struct disproof disproofs[WRITE_KINDS];
    bool writes_work;
    struct patience with_writes; /* since the last that worked */
    unsigned manner;             /* of rewriting blocks; see manner.h */
    unsigned compares_refused;   /* in a row */
    uint16_t status_of_bad;      /* of a read, if that is no media error */
    bool refuses_flush;
    bool cache_is_fixed;
    bool features_listed;
    bool lacks_feature[256];
    bool lacks_sensors;
    struct words notes; /* for the user; whoever shows them empties the list */
};

/* With an empty journal, or one that journal_open() has read. */
struct undo undo_new(struct session *session, struct journal journal);
/* Closes the journal, and leaves its file as it is. */
void undo_free(struct undo *undo);
/* Moves the session too. False, with the reason, if the drive no longer describes the namespace. */
bool undo_use(struct undo *undo, uint32_t nsid);
/* As in "blocks 5-9", and " of namespace 2" if there are several. */
void describe_blocks(struct text *text, const struct undo *undo, const struct ledger *ledger,
                     const struct extent_set *blocks);
void undo_note(struct undo *undo, const char *format, ...) PRINTF_LIKE(2, 3);

/* Appends to the journal. Nothing may rest on a record before undo_commit(). */
bool undo_add(struct undo *undo, struct record record, const uint8_t *payload);
/* The same for a record that only names blocks, unless it would say nothing new. */
bool undo_mark(struct undo *undo, enum record_type type, struct extent blocks);
enum saving undo_commit(struct undo *undo);
/* Starts the next case afresh. */
bool undo_settle(struct undo *undo);
void forget_findings(struct undo *undo);
/* Keeps the session's error, unless `trouble` has one. It is never empty afterwards. */
void keep_trouble(const struct undo *undo, struct error *trouble);

/* The first saved stretch of `within` that lies in one record; its count is 0 if there is none. */
struct extent undo_first_piece(const struct undo *undo, struct extent within);
/* Fills `blocks` with what they held before the run. */
bool undo_original(struct undo *undo, const struct blocks *blocks);

enum write_kind write_kind_of(const struct command *command);
/* As in "Write Uncorrectable". */
const char *write_kind_name(enum write_kind kind);

static inline uint64_t blocks_in(const struct undo *undo, uint64_t bytes)
{
    return max64(bytes / undo->session->ns.block_size, 1);
}
