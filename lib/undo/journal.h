/* The undo journal's file: a header that names the drive, then checksummed records. */
#pragma once

#include "lib/nvme/identify.h"

#define JOURNAL_NAME "undo.journal"
enum { JOURNAL_FORMAT = 3 };

/* Unless it says otherwise, a record names blocks: `a` is their SLBA, and `b` their count. */
enum record_type {
    RECORD_BLOCKS = 1,  /* the payload is what they held: their data, then their metadata */
    RECORD_OWNED = 2,   /* the run may change them */
    RECORD_FEATURE = 3, /* a: FID, and CDW11 from bit 32; b: Dword 0; the payload is any data */
    RECORD_LOG = 4,     /* a: LID of a log to read with RAE 0 */
    /* From format 2. */
    RECORD_BLANKED = 5, /* the run may leave them blank, and so unmarked */
    /* From format 3. */
    RECORD_WATCHED = 6,    /* they are compared with what they held */
    RECORD_SUSPECT = 7,    /* a command of the run may reach them, although it should not */
    RECORD_BAD = 8,        /* they could not be read, through no doing of the run */
    RECORD_UNSAVED = 9,    /* damage may have gone on into them */
    RECORD_REACH = 10,     /* a: enum write_kind, and enum harm from bit 8; b: its span */
    RECORD_SETTLED = 11,   /* all before it was put back, though a power cut may yet undo that */
    RECORD_NAMESPACE = 12, /* the payload describes one more, as the header does the first */
};

struct record {
    enum record_type type;
    uint32_t nsid;
    uint32_t length; /* of the payload */
    uint64_t a;
    uint64_t b;
    uint64_t offset; /* of the payload in the file */
    uint32_t crc;    /* of the payload */
    uint32_t series; /* if not 0, a journal in memory has that many in the payload's place */
};

struct journal {
    const char *folder; /* NULL: kept in memory */
    int fd;             /* -1 while there is no file */
    uint32_t format;
    struct id_controller controller; /* only what tells drives apart */
    struct id_namespace ns;
    struct id_namespace *others; /* of its RECORD_NAMESPACEs */
    size_t other_count;
    struct record *records;
    size_t count;
    uint64_t length;
    uint64_t committed; /* of `length` */
    bool throwaway;     /* its drive ended with the run, so it stands in nobody's way */
    bool damaged;       /* some committed records could not be read */
};

enum journal_state { JOURNAL_ABSENT, JOURNAL_BUSY, JOURNAL_UNREADABLE, JOURNAL_OPEN };

static inline struct extent extent_of(const struct record *record)
{
    return (struct extent){record->a, record->b};
}

static inline bool is_about_blocks(const struct record *record)
{
    return record->type != RECORD_FEATURE && record->type != RECORD_LOG &&
           record->type != RECORD_SETTLED;
}

struct journal journal_new(const char *folder, const struct id_controller *controller,
                           const struct id_namespace *ns);
/* Creates the file if need be. The record counts only once it is committed. */
bool journal_append(struct journal *journal, struct record record, const uint8_t *payload,
                    struct error *error);
/* Any record about a namespace's blocks has to come after this. */
bool journal_describe(struct journal *journal, const struct id_namespace *ns, struct error *error);
/* NULL if it describes no such namespace. */
const struct id_namespace *journal_namespace(const struct journal *journal, uint32_t nsid);
bool journal_commit(struct journal *journal, struct error *error);
bool journal_read(const struct journal *journal, const struct record *record, uint8_t *payload,
                  struct error *error);
/* Opens and locks the journal that an earlier run left in `folder`. */
enum journal_state journal_open(struct journal *journal, const char *folder, struct error *error);
/* Writes one that is in memory to `folder`, as a throwaway. */
bool journal_copy(const struct journal *journal, const char *folder, struct error *error);
/* Deletes the file, durably, and forgets the records. */
bool journal_remove(struct journal *journal, struct error *error);
/* Gives the file in `folder` a name that no run looks for. The caller frees that; NULL on failure.
 */
char *journal_set_aside(const char *folder, struct error *error);
void journal_close(struct journal *journal);
