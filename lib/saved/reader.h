/* The reader of text. It finds pages by what their lines say, whichever tool printed them. */
#pragma once

#include "lib/saved/told.h"

/* What a line belongs to. smartctl prints the first three in this order. */
enum part {
    NO_PART,
    IDENTITY,
    HEALTH,
    ERRORS,
    NAMESPACE,
    EFFECTS,
    LBA_LOG,
    HEX_DUMP,
    RAW_ONLY, /* a page that is judged only from its bytes */
    JSON,
    COMMAND,
    BANNER, /* little more than a node, as a loop echoes it */
    REPORT, /* the start of one of smartctl's */
};

struct line {
    char *text;         /* trimmed, and never empty */
    const char *prefix; /* that pdsh or grep had put before it; or NULL */
    uint32_t number;
    enum part part;
    bool heads; /* whatever went before has ended */
    bool after_blank;
    bool unended; /* the text stops in it */
};

struct reader {
    struct saved *saved;
    struct line *lines;
    size_t count;
    size_t at;
    const struct line *command; /* that the next page is the output of; or NULL */
    char first_host[32];        /* these two as prompts name them */
    char host[32];
    struct node last_node;      /* of a page */
    struct page *loose_entries; /* the log that JSON entries outside a list are going into */
    struct node banner;
    unsigned under_banner; /* the pages that have come since, by bit */
    enum part in_report;   /* the last of the smartctl report that is being read */
    bool after_smartctl;
    /* For text inside JSON, which has the number of the line where that begins. */
    unsigned depth;
    void (*read_inner)(const struct reader *outer, char *text, uint32_t number);
};

/* lines.c */
/* Without what mail, web pages, terminals and logs put round them. */
struct line *cut_into_lines(char *text, size_t *count);
/* Equal prefixes become the same pointer. False if there are none. */
bool cut_off_prefixes(struct line *lines, size_t count);

/* reader.c */
/* If the line is "KEY : VALUE" with that key, the value; else NULL. */
const char *value_for(const char *text, const char *key);
/* The same for the line being read, whose value may have been wrapped to the next. */
const char *value_here(const struct reader *r, const char *key);
/* Decimal unless `base` or 0x says otherwise, and followed by no letter or digit. */
bool number_in(const char *value, int base, uint64_t *number);
/* Whether the line being read can still be of a page that has begun. */
bool goes_on(const struct reader *r, enum part part);
/* Whether nothing follows that line to show that it is whole. */
bool may_be_cut(const struct reader *r, size_t index);
/* Whether someone has put the line in place of others. */
bool is_elision(const char *text);
void not_read(const struct reader *r, size_t first, size_t last, const char *why);
/* Takes over a page that begins in line `first`. `by_smartctl` keeps a report's pages together. */
void found(struct reader *r, size_t first, struct page *page, bool by_smartctl);

/* Gives the drive that was added last what the lines before `first` say of it. */
void label_drive(struct reader *r, const struct line *first);
/* The name of the file, or better the command, from which a namespace's NSID may show. */
const char *origin_of_page(const struct reader *r);

/* Each of these reads one page from the line being read, and moves past it. */
/* printed.c */
void scan_identity(struct reader *r);
void scan_health(struct reader *r);
void scan_namespace(struct reader *r);
void scan_effects(struct reader *r);
void scan_lba_log(struct reader *r);
bool is_of_identity(const char *text);
bool is_of_health(const char *text);
/* entries.c */
void scan_errors(struct reader *r);
bool is_of_errors(const char *text);
/* hex.c */
void scan_hex_dump(struct reader *r);
bool is_hex_row(const char *text);
/* json.c. It leaves in the line being read whatever follows the JSON. */
void scan_json(struct reader *r);
bool begins_json(const char *text);

/* json_pages.c. `cut` if its end was missing. */
struct json_object;
void read_json_pages(struct reader *r, struct json_object *root, size_t first, size_t last,
                     bool cut);
