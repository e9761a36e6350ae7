/* Profiles: settings, declared traits and waivers in an INI file. And the file of --expect. */
#pragma once

#include "lib/profile/settings.h"

enum { PROFILE_FORMAT = 1, VERDICTS_FORMAT = 1 };
/* The first line of a verdicts.txt, before its format version. */
#define VERDICTS_MARK "# nvme-cts verdicts, format "

/* `name` is a path, or the name of a profile that came with the program. */
bool profile_load(struct settings *settings, const char *name, struct error *error);
/* `file` names the bytes in messages. */
bool profile_parse(struct settings *settings, const char *file, const uint8_t *bytes, size_t length,
                   struct error *error);
/* Reads the file that --expect names, in place of any verdicts that a profile has listed. */
bool verdicts_load(struct settings *settings, struct error *error);
bool verdicts_parse(struct settings *settings, const char *file, const uint8_t *bytes,
                    size_t length, struct error *error);
/* A profile that gives the same settings. */
void profile_write(struct text *text, const struct settings *settings);
/* Only the traits and the waivers, which no option can give. */
void profile_write_traits(struct text *text, const struct settings *settings);
