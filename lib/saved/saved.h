/* Pages that someone saved from a drive, in whatever form they were sent. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/util/parse.h"
#include "lib/util/text.h"

/* docs/dumps.md states these. */
enum { MOST_ENTRIES = 4096, MOST_DEPTH = 8, MOST_TEXT = 16 << 20, MOST_UNPACKED = 1 << 30 };

enum page_kind { CONTROLLER_PAGE, NVM_CONTROLLER_PAGE, NAMESPACE_PAGE, LOG_PAGE, FEATURE_PAGE };

/* Of two copies of a page, the one that is surer is kept. */
enum certainty { FROM_TEXT, BY_CONTENT, BY_USUAL_NAME, BY_OWN_NAME };

struct page {
    enum page_kind kind;
    uint32_t id; /* the NSID, LID or FID; for a namespace, 0 until it is known */
    enum certainty certainty;
    size_t file; /* an index */
    uint64_t size;
    uint8_t *bytes; /* NULL if it is too large, and is read from `fd` */
    int fd;
};

struct saved_file {
    char *name;
    const char *why_ignored; /* if nothing of it is used */
};

struct saved {
    struct saved_file *files;
    size_t file_count;
    struct page *pages;
    size_t page_count;
    /* Identify Controller as far as text has told it, and which of its fields that has. */
    uint8_t told[IDENTIFY_SIZE];
    unsigned told_fields;
    unsigned unknown;   /* once loaded, the fields that nothing gave */
    struct error error; /* once set, the whole is refused */
};

/* `path` is a folder, an archive or one file. There is always a controller's page afterwards. */
bool saved_load(struct saved *saved, const char *path);
void saved_free(struct saved *saved);
const struct page *saved_page(const struct saved *saved, enum page_kind kind, uint32_t id);
bool page_read(const struct page *page, uint8_t *out, uint64_t length, uint64_t offset);
/* Which files were used, and which were not and why. */
void saved_describe(const struct saved *saved, struct words *notes);
