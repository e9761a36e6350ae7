/* What the readers of each form share. All of it is about the file that was added last. */
#pragma once

#include "lib/saved/saved.h"

/* pages.c */
void add_file(struct saved *saved, const char *name);
/* `why` must outlast `saved`. NULL marks the file as used. */
void ignore_file(struct saved *saved, const char *why);
/* It takes over the page's bytes or descriptor. */
void add_page(struct saved *saved, struct page page);
/* Refuses the whole if that Identify page, of which any part may be blank, is another drive's. */
void check_same_drive(struct saved *saved, const uint8_t *identity);
void finish_pages(struct saved *saved);

/* forms.c. `head` has all of the file, or its first MOST_TEXT bytes and `fd` the rest. */
void read_file_of_any_form(struct saved *saved, const uint8_t *head, uint64_t size, int fd);

/* raw.c */
void read_raw_file(struct saved *saved, const uint8_t *head, uint64_t size, int fd);
/* Whether the name is one that `capture` gives, which holds whatever the content. */
bool has_own_name(const struct saved *saved);
/* The same, and some case reads the page of that name. */
bool name_promises_page(const struct saved *saved, const uint8_t *head, uint64_t size);
void read_log_of_hex_dump(struct saved *saved, uint8_t lid, const uint8_t *bytes, size_t size);
/* The NSID in a name such as id-ns-2.txt or nvme0n2.json, or 0. */
uint32_t nsid_in_name(const struct saved *saved);

/* nvme_cli_text.c, smartctl_text.c and json.c. The lines are trimmed. */
void read_nvme_cli_text(struct saved *saved, char *const *lines, size_t count);
void read_smartctl_text(struct saved *saved, char *const *lines, size_t count);
void read_json(struct saved *saved, const char *text);

/* fields.c: raw pages, rebuilt from the values that a tool has printed. */
enum told_string { TOLD_SN, TOLD_MN, TOLD_FR };
void tell_string(struct saved *saved, enum told_string which, const char *value);
void tell_field(struct saved *saved, enum id_field field, uint64_t value);
void tell_error_total(struct saved *saved, uint64_t entries);
void tell_namespace(struct saved *saved, uint32_t nsid, uint64_t nsze, unsigned lbads, unsigned ms);
/* Only whether opcode 86h is supported matters. */
void tell_effects(struct saved *saved, uint32_t entry_of_86h);

enum { MOST_ERROR_SLOTS = 256 };

struct told_error {
    uint64_t count, sqid, cid, status_field, location, lba, nsid, vs;
};

void tell_errors(struct saved *saved, const struct told_error *entries, size_t slots);
/* Digits with any thousands separators, up to a letter or a bracket. False if there are none. */
bool parse_grouped(const char *string, uint64_t *value);
/* If the line is "KEY : VALUE" with that key, the value; else NULL. */
const char *value_for(const char *line, const char *key);
