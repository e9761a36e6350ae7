/* The reader of text. Each line is used by the reader of some page, or is named to the user. */
#pragma once

#include "lib/saved/told.h"

/* What a line begins. smartctl prints the first three in this order. */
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
};

struct line {
    const char *text; /* trimmed, and never empty */
    const char *why;  /* a reader has given up on it */
    uint32_t number;
    enum part heads; /* whatever went before has ended */
    bool used;
    bool prefixed; /* something stood before that heading */
};

struct reader {
    struct saved *saved;
    struct line *lines;
    size_t count;
    size_t at;
    bool unended;               /* the text stops in its last line */
    size_t first;               /* the line with which the page began */
    const struct line *command; /* that the next page is the output of; or NULL */
    char first_host[32];        /* these two as prompts name them */
    char host[32];
    enum part in_report;   /* the last section of the smartctl report that is being read */
    struct words *outputs; /* texts inside JSON, to be read afterwards; NULL in such a text */
};

/* reader.c */
/* If the line is "KEY : VALUE" with that key, the value; else NULL. */
const char *value_for(const char *text, const char *key);
bool is_field(const char *text);
/* Decimal unless `base` or 0x says otherwise, and followed by no letter or digit. */
bool number_in(const char *value, int base, uint64_t *number);
/* The line being read, if it can still be of the page that has begun; else NULL. */
const char *line_of_page(const struct reader *r);
/* Whether nothing follows the line being read to show that it is whole. */
bool may_be_cut(const struct reader *r);
/* Counts the line being read as used, with the page's other fields since the last such line. */
void use_line(struct reader *r);
/* From line `first` up to the one being read. `why` may be NULL. */
void give_up(struct reader *r, size_t first, const char *why);
/* Takes over the page. `by_smartctl` keeps the sections of a report together. */
void found(struct reader *r, struct page *page, enum part by_smartctl);
/* The command from the name of its tool on, so without the prompt; NULL if the line has none. */
const char *command_in(const char *text);
/* The NSID that the command, or else the name of the file, shows; or 0. */
uint32_t nsid_of_page(const struct reader *r);

/* Each of these reads one page from the line being read, and moves past it. */
/* printed.c */
void scan_identity(struct reader *r);
void scan_health(struct reader *r);
void scan_namespace(struct reader *r);
void scan_effects(struct reader *r);
void scan_lba_log(struct reader *r);
/* entries.c */
void scan_errors(struct reader *r);
bool begins_entry(const char *text);
/* hex.c */
void scan_hex_dump(struct reader *r);
bool begins_hex_dump(const char *text);
/* json.c */
void scan_json(struct reader *r);
