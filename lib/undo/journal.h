/* The undo journal's file: a header that names the drive, then checksummed records. */
#pragma once

#include "lib/nvme/identify.h"

#define JOURNAL_NAME "undo.journal"
enum { JOURNAL_FORMAT = 2 };

enum record_type {
    RECORD_BLOCKS = 1,  /* a: SLBA, b: count; the payload is their data, then their metadata */
    RECORD_OWNED = 2,   /* a: SLBA, b: count; the run may change these blocks */
    RECORD_FEATURE = 3, /* a: FID, b: Dword 0; the payload is the feature's data, if any */
    RECORD_LOG = 4,     /* a: LID of a log to read with RAE 0 */
    RECORD_BLANKED =
        5, /* a: SLBA, b: count; the run may leave these blocks blank, and so unmarked */
};

struct record {
    enum record_type type;
    uint32_t length; /* of the payload */
    uint64_t a;
    uint64_t b;
    uint64_t offset; /* of the payload in the file */
    uint32_t crc;    /* of the payload */
};

struct journal {
    const char *folder;              /* NULL: kept in memory */
    int fd;                          /* -1 while there is no file */
    struct id_controller controller; /* only what tells drives apart */
    struct id_namespace ns;
    struct record *records;
    size_t count;
    uint64_t length;
    bool blanks_unknown; /* format 1 has no RECORD_BLANKED, so any owned block may be blank */
    bool damaged;        /* some committed records could not be read */
};

enum journal_state { JOURNAL_ABSENT, JOURNAL_BUSY, JOURNAL_UNREADABLE, JOURNAL_OPEN };

struct journal journal_new(const char *folder, const struct id_controller *controller,
                           const struct id_namespace *ns);
/* Creates the file if need be. The record counts only once it is committed. */
bool journal_append(struct journal *journal, struct record record, const uint8_t *payload,
                    struct error *error);
bool journal_commit(struct journal *journal, struct error *error);
bool journal_read(const struct journal *journal, const struct record *record, uint8_t *payload,
                  struct error *error);
/* Opens and locks the journal that an earlier run left in `folder`. */
enum journal_state journal_open(struct journal *journal, const char *folder, struct error *error);
/* Deletes the file, durably, and forgets the records. */
bool journal_remove(struct journal *journal, struct error *error);
void journal_close(struct journal *journal);
