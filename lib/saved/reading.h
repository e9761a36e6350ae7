/* What the readers of each form share. Most of it is about the file that was added last. */
#pragma once

#include "lib/saved/saved.h"

enum { MOST_ERROR_SLOTS = 256 };

/* Room for one more item in an array that only ever grows by one. */
static inline void *with_room(void *array, size_t count, size_t size)
{
    return count & (count - 1) ? array : xresize(array, 2 * count + 1, size);
}

static inline bool is_fine(const struct saved *saved)
{
    return !saved->error.text[0];
}

static inline bool starts(const char *text, const char *start)
{
    return !strncmp(text, start, strlen(start));
}

/* pages.c: the account of the files. Each `why` must outlast `saved`. */
void add_file(struct saved *saved, const char *name);
struct saved_file *this_file(const struct saved *saved);
void ignore_file(struct saved *saved, const char *why);
/* `why` is NULL for lines that are simply of no page. */
void note_unread(struct saved *saved, struct place from, uint32_t to, const char *why);

/* names.c */
const char *base_name(const char *path);
bool matches(const char *glob, const char *name);
/* The number after the first `word` that has one, with or without 0x and h. */
bool number_after(const char *name, const char *word, int base, uint64_t most, uint32_t *number);
/* The NSID in a name such as id-ns-2.txt or nvme0n2.json, or 0. */
uint32_t nsid_in_name(const char *name);
/* Empty unless the text names exactly one controller. */
struct node node_in(const char *text);
struct node node_in_path(const char *path);

/* pages.c */
struct page *page_new(enum page_kind kind, uint32_t id, enum certainty certainty, uint64_t size);
void page_drop(struct page *page);
/* Takes over a use of `page`, in place of any other of its kind. NULL for none. */
void put_page(struct saved_drive *drive, const struct page *kind, struct page *page);
/* Starts a drive of its own, in `saved`, for the pages that are added next. */
struct saved_drive *add_drive(struct saved *saved, uint32_t line, struct node node);
void add_page(struct saved *saved, struct page *page);
void drive_free(struct saved_drive *drive);
/* Empty if there is none, or if it looks masked. */
struct serial {
    char text[81];
};
struct serial serial_of(const struct saved_drive *drive);

/* drives.c. The drives from index `first` on came from one file. */
void sort_out_file(struct saved *saved, size_t first);
void sort_out_drives(struct saved *saved);

/* raw.c. `head` has all of the file, or its first MOST_TEXT bytes and `fd` the rest. */
void read_raw_file(struct saved *saved, const uint8_t *head, uint64_t size, int fd);
/* If the name is one that `capture` gives, the file's drive is refused for not being raw. */
void refuse_if_own_name(struct saved *saved, const uint8_t *head, uint64_t size);
/* `lid` is -1 if only the content can tell. NULL, with `why`, if it is no page to be judged. */
struct page *page_of_hex_dump(int lid, bool from_start, const uint8_t *bytes, size_t size,
                              const char **why);

/* text.c. It takes UTF-8 with plain line ends, and cuts it up. */
void read_text(struct saved *saved, char *text);

/* forms.c. It takes what read_raw_file() does. */
void read_file_of_any_form(struct saved *saved, const uint8_t *head, uint64_t size, int fd);
