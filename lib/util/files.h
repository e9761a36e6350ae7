/* File operations that finish their job or say why not. */
#pragma once

#include "lib/util/base.h"

bool make_folders(const char *path, struct error *error);
/* These two set errno when they fail; an early end of file is EIO. */
bool write_at(int fd, const void *data, size_t length, uint64_t offset);
bool read_at(int fd, void *data, size_t length, uint64_t offset);
/* Makes the creation, renaming or removal of the folder's entries durable. */
bool sync_folder(const char *folder);
/* A reader sees the old file or the new one, whole, even after a crash. */
bool replace_file(const char *folder, const char *name, const void *data, size_t length,
                  struct error *error);
/* The same for a file that is written bit by bit. A draft that is not `whole` is thrown away. */
FILE *draft_open(const char *folder, const char *name, struct error *error);
bool draft_finish(FILE *draft, bool whole, const char *folder, const char *name,
                  struct error *error);
/* Quicker, for a file that is soon written again: it outlasts a kill, though maybe not a crash. */
void draft_swap(FILE *draft, bool whole, const char *folder, const char *name);
/* For reading. -1, with errno set, for anything else, such as a pipe that would block for ever. */
int open_plain(const char *folder, const char *name, uint64_t *size);
/* A file that came with the program, such as "profiles/ocp.ini", or NULL. The caller frees it. */
char *find_shipped(const char *name);
/* The first line of a small file such as a sysfs attribute, trimmed; empty if unreadable. */
void read_line(const char *folder, const char *name, char *line, size_t size);
