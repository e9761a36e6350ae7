/* What the undo knows: the journal's records, indexed, and what they say of each block. */
#pragma once

#include "lib/undo/blocks.h"
#include "lib/undo/journal.h"

/* Each block that a case makes up begins with this, which tells it from a user's data. */
#define PATTERN_MARK "nvme-cts pattern"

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
    bool known;
    enum harm harm;
    uint64_t span; /* the blocks on each side that are in danger; 0 if the command is exact */
};

/* All but SAVED leave their reason in session->error. */
enum saving {
    SAVED,
    CANNOT_SAVE,    /* it could not be put back, so it must not be changed */
    JOURNAL_FAILED, /* nothing more may be changed */
};

/* How putting blocks back has left them, besides those that are `unsaved`. */
struct aftermath {
    /* These are not as they were. */
    struct extent_set damaged;  /* by the run, and would not go back */
    struct error why;           /* not */
    struct extent_set outside;  /* by the run, which may not write there */
    struct extent_set doubtful; /* by the run, or else they hold newer data */
    struct extent_set unseen;   /* not saved, and next to doubtful ones */
    struct extent_set revived;  /* they were unreadable, and now read as if they were good */
    /* Nor are these, through no doing of the run. */
    struct extent_set newer;
    struct extent_set lost;
    /* These are back. */
    struct extent_set strays; /* neighbours that a command had harmed */
    struct extent_set undone; /* put back before, until a restart undid that */
    bool unforetold;          /* some strays lay beyond the reach that the drive had shown */
    struct extent changed;    /* one of the strays, whose data had changed */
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

    /* Each set holds the blocks of the records of its name. First those of the whole run. */
    struct extent_set saved, bad, unsaved;
    struct extent_set settled; /* once owned, and put back */
    size_t *copies;            /* the indices of the RECORD_BLOCKS, by LBA */
    size_t copy_count;
    struct reach reach[WRITE_KINDS];
    struct untried untried[WRITE_KINDS];
    /* Then those since the last RECORD_SETTLED. */
    struct extent_set owned, watched, suspect, blanked;

    uint64_t least_margin; /* in blocks, after damage that no reach foretold */
    /* An ATYPE that lists unreadable blocks, on a drive that unlists each rewritten one; or 0. */
    enum atype trusted_list;
    struct aftermath aftermath;
    struct ledger *next;
};

struct undo {
    struct session *session;
    struct journal journal;
    struct extent range;    /* the user's limit on writes, in each namespace */
    struct ledger *ledgers; /* the journal's own namespace first */
    struct ledger *in;      /* the session's namespace, whose blocks all functions mean */
    size_t first_open;      /* the first record since the last RECORD_SETTLED */

    /* What the drive has shown. */
    bool writes_work;
    unsigned manner; /* of rewriting blocks; see manner.h */
    bool has_settled;
    uint64_t first_restarts; /* the session's count, when a case was first settled */
    bool cache_is_fixed;
    bool features_listed;
    bool lacks_feature[256];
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
/* Starts the next case afresh. The journal stays only if it holds blocks. */
bool undo_settle(struct undo *undo);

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
