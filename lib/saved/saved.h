/* Pages that someone saved from one drive or several, in whatever form they were sent. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/util/parse.h"
#include "lib/util/text.h"

/* docs/dumps.md states these. */
enum {
    MOST_FILES = 1000000,
    MOST_DEPTH = 64,
    MOST_PAGES = 65536,
    MOST_DRIVES = 1024,
    MOST_TEXT = 64 << 20,
    MOST_HELD = 1 << 30,
};

enum page_kind {
    CONTROLLER_PAGE,
    NVM_CONTROLLER_PAGE,
    NAMESPACE_PAGE,
    LOG_PAGE,
    FEATURE_PAGE,
    PIECE_OF_LOG, /* it has no bytes, and only shows that the drive has that log */
};

/* Of two copies of a page that agree, the one that is surer is kept. */
enum certainty { FROM_TEXT, BY_GUESS, BY_OWN_NAME };

struct page {
    enum page_kind kind;
    uint32_t id; /* the NSID, LID or FID; for a namespace, 0 until it is known */
    enum certainty certainty;
    uint64_t size;
    uint8_t *bytes; /* NULL if it is too large, and is read from `fd` */
    int fd;
    unsigned unknown; /* of Identify Controller, the fields that nothing gave */
    char *fault;      /* why a file that is named as this page cannot be it */
    unsigned users;
};

/* A file, by its index, and a line of it; 0 for the whole. */
struct place {
    size_t file;
    uint32_t line;
};

/* Such as "nvme0" or "nvme0 on bench-2", for a controller and its namespaces alike; or empty. */
struct node {
    char name[64];
};

/* Pages that belong together: at first one command's or one file's, and in the end one drive's. */
struct saved_drive {
    struct page **pages;
    size_t page_count;
    struct place *places;
    size_t place_count;
    struct node node;
    const char *why_no_errors; /* if it is known why there is no error log */
};

struct saved_file {
    char *name;
    const char *why_ignored; /* if nothing of it is used, or named as not read */
};

struct unread {
    struct place from;
    uint32_t to;
    const char *why; /* NULL if no reader knew those lines */
};

struct saved {
    struct saved_file *files;
    size_t file_count;
    struct saved_drive *drives;
    size_t drive_count;
    struct unread *unread;
    size_t unread_count;
    struct words remarks;
    size_t page_count;
    uint64_t held;      /* bytes */
    struct error error; /* once set, the whole is refused */
};

/* `path` is a folder, an archive or one file. Afterwards there is a drive, or more. */
bool saved_load(struct saved *saved, const char *path);
void saved_free(struct saved *saved);

const struct page *saved_page(const struct saved_drive *drive, enum page_kind kind, uint32_t id);
bool page_read(const struct page *page, uint8_t *out, uint64_t length, uint64_t offset);
/* As far as the pages tell it; returns the fields that they leave unknown. */
unsigned saved_identity(const struct saved_drive *drive, uint8_t page[IDENTIFY_SIZE]);

/* Where a drive's pages came from, and what its error log comes to. */
void saved_describe_drive(const struct saved *saved, size_t index, struct words *notes);
/* What went to no drive, and why. */
void saved_describe_rest(const struct saved *saved, struct words *notes);
