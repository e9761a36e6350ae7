/* The names of folders, and of what lies beside them. The caller frees each `char *`. */
#pragma once

#include "lib/util/parse.h"

/* The folder's name with no slash, dots or symbolic link at its end. It need not exist. */
char *plain_name(const char *path);
/* These two take a name with no slash at its end. */
char *parent_of(const char *name);
const char *last_part(const char *name);
/* Whether it could name one drive's folder in a run on several. */
bool is_number(const char *part);
bool ends_with(const char *name, const char *suffix);
bool same_file(const char *a, const char *b);
/* Whether there is anything of that name, even a broken link. */
bool has_entry(const char *folder, const char *name);
/* In the order of `ls -v`, and without the two of dots. */
struct words entries_of(const char *folder);
/* FOLDER/BEFORE1AFTER, or with the first higher number that is not taken. */
char *unused_name(const char *folder, const char *before, const char *after);
/* False for a mount point, whose neighbours lie on another file system. */
bool is_part_of_its_parent(const char *name);
