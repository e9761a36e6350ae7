/* Saving what a case is about to change. */
#pragma once

#include "lib/session/session.h"
#include "lib/undo/journal.h"

/* Each block that a case makes up begins with this, which tells it from a user's data. */
#define PATTERN_MARK "nvme-cts pattern"

/* Faulty firmware may deallocate whole units, so this many blocks on each side are at risk. */
enum { BLANKING_REACH = 256 };

struct undo {
    struct session *session;
    struct journal journal;
    bool writes_work;
    /* Set by undo_restore() for a feature that the drive would not take back. */
    struct error stuck_feature;
};

/* All but SAVED leave their reason in session->error. */
enum saving {
    SAVED,
    CANNOT_SAVE,    /* it could not be put back, so it must not be changed */
    JOURNAL_FAILED, /* nothing more may be changed */
};

/* The blocks are about to be changed. */
enum saving undo_save_blocks(struct undo *undo, struct extent blocks);
/*
 * They are saved, and about to be zeroed or deallocated. With `neighbours`, saved blocks near them
 * that turn blank count as the run's doing too.
 */
enum saving undo_expect_blank(struct undo *undo, struct extent blocks, bool neighbours);
/* The blocks should stay as they are, but faulty firmware might hit them. */
enum saving undo_guard_blocks(struct undo *undo, struct extent blocks);
enum saving undo_save_feature(struct undo *undo, uint8_t fid);
/* The log may be left frozen, or with an event pending. */
enum saving undo_save_log(struct undo *undo, uint8_t lid);
/* The part of `blocks` that the run has not claimed; its count is 0 if it owns them all. */
struct extent undo_first_unowned(const struct undo *undo, struct extent blocks);

/* Likewise for any type of record that names blocks. */
struct extent undo_first_without(const struct undo *undo, enum record_type type,
                                 struct extent blocks);

/* Copies the saved contents of owned blocks. */
bool undo_original(struct undo *undo, struct extent blocks, uint8_t *data, uint8_t *metadata);
