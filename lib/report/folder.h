/* The folder that --out names, and the one beside it for user data. */
#pragma once

#include "lib/util/parse.h"

#define RECORD_NAME "results.json"
#define VERDICTS_NAME "verdicts.txt"
#define JUNIT_NAME "junit.xml"
#define PAGE_NAME "report.html"
#define TRACE_NAME "trace.jsonl"
#define CONSOLE_NAME "console.txt"
#define SUMS_NAME "SHA256SUMS"
#define REPRO_FOLDER "repro"
#define TRAITS_NAME "traits.ini"
#define REPRO_MARK "# Written by nvme-cts"

struct folder {
    char *path;
    char *private_path; /* the same as `path` where there can be no folder beside that */
    bool unnamed;       /* the user gave no --out */
    bool of_a_drive;    /* one of several */
    int locks[3];
    size_t lock_count;
};

/*
 * Makes `out`, or a new folder under reports/ if that is NULL, and the private one. No other run or
 * merge gets either until folder_close(), which is due after a failure too.
 */
bool folder_open(struct folder *folder, const char *out, struct error *error);
/* The same for one drive of a run on several. The locks of `top` cover it. */
bool folder_open_drive(struct folder *folder, const struct folder *top, size_t number,
                       struct error *error);
/* Removes what was made and not needed, and warns of user data among the results. */
void folder_close(struct folder *folder);
/* Removes a private folder that is empty, unless a run is using it. */
void tidy_private_folder(const char *path);
void warn_of_user_data(const char *path);
/* Moves saved captures, and journals that were given up, to the private folder `to`. */
void move_user_data(const char *from, const char *to);

/* The names in the folder, or in its REPRO_FOLDER, that a run or a merge gives its results. */
struct words result_files(const char *folder);
/* Whether a run on several drives made it for one of them. */
bool holds_one_of_several(const char *folder);
