/* A run in this process against the reference drive, for tests that look at both sides. */
#pragma once

#include "lib/device/ref.h"
#include "lib/runner/runner.h"

struct trial {
    struct settings settings;
    struct run run;
    struct device *device;
    struct ref_state before;
    bool began;
    /* A run refuses to write beside an unfinished journal, so `folder` is alone in `scratch`. */
    char scratch[64];
    char folder[72];
};

/* `profile` is INI text, and may be NULL. A mistake in either ends the test program. */
struct trial *trial_new(const char *names, const char *profile);
struct trial *trial_run(struct trial *trial, const struct observer *observer);
struct trial *trial_of(const char *names, const char *profile);
/* Runs `body` as the only case, which has this one clause. */
extern const struct clause trial_clause[1];
struct trial *trial_with_body(const char *names, const char *profile, void (*body)(struct test *));
void trial_free(struct trial *trial);

const struct result *trial_result(const struct trial *trial, const char *id);
/* The IDs with that verdict, in order and between spaces. The caller frees it. */
char *trial_ids(const struct trial *trial, enum verdict verdict);
/* Whether blocks, bad blocks and features are as they were before the run. */
bool trial_left_no_trace(const struct trial *trial);
bool lists_id(const char *list, const char *id);

/* Calls `check` for 0 to count - 1, on every core, and prints the totals. True if all passed. */
bool check_in_parallel(const char *label, size_t count, bool (*check)(size_t index));
/* A new empty folder, which remove_folder() deletes with the files in it. */
void make_scratch_folder(char folder[64]);
void remove_folder(const char *folder);
