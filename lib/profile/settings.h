/* Everything that a run can be told, whether by option or by profile. */
#pragma once

#include "lib/profile/remarks.h"
#include "lib/util/extent.h"
#include "lib/util/parse.h"
#include "lib/util/text.h"

enum permission {
    ALLOW_CHANGE = 1 << 0,
    ALLOW_WRITE = 1 << 1,
    ALLOW_RESET = 1 << 2,
    ALLOW_ALL = 7
};

struct settings {
    struct words devices;
    unsigned allow;
    struct words nsids; /* numbers, or "all" */
    struct words only;
    struct words skip;
    struct words must_run;
    char *expect; /* the file that remarks[EXPECTED] is read from */
    bool strict;
    bool soak;
    bool verbose;
    bool digests;
    bool check_events;
    bool journal_lost;
    char *hook;
    char *hostnqn;
    char *label;
    char *qemu;
    char *qemu_device;
    char *qemu_args;
    char *out;
    uint32_t jobs;
    uint64_t seed;
    uint32_t cuts;          /* 0: by what a cut costs */
    uint32_t steps;         /* 0: the default, or many more with `soak` */
    uint64_t timeout;       /* 0: by kind of command */
    uint64_t hook_timeout;  /* 0: as `timeout` */
    uint64_t ready_timeout; /* 0: as the drive asks */
    uint64_t max_wait;
    uint64_t grace;
    struct extent write_range;
    struct words require; /* of `known_features` */

    /* What only the vendor knows. */
    bool no_alert_threshold;
    bool no_background_scan;
    bool no_power_cycle_count;
    bool sole_host;
    bool emulated;
    bool ocp;
    bool try_metadata_sgl;
    struct words lsiri_values;

    struct remarks remarks[REMARK_KINDS];

    /* The requirement IDs that selections and waivers may name. */
    struct words known_ids;
    struct words known_features;
    /* Bit n: the nth key was given. Of those, the ones given by the source now being read. */
    uint64_t given;
    uint64_t given_here;
};

enum key_type {
    KEY_FLAG,
    KEY_NUMBER,
    KEY_SEED,
    KEY_SECONDS,
    KEY_STRING,
    KEY_TEXT, /* a string that grows when it is repeated */
    KEY_DEVICE,
    KEY_GLOBS,
    KEY_ALLOW,
    KEY_REQUIRE,
    KEY_RANGE,
    KEY_INTERVALS,
    KEY_NSIDS,
};

/* Keys of the section "run" are also long options. */
struct key {
    const char *section;
    const char *name;
    enum key_type type;
    size_t offset;
    const char *argument;
    const char *help;
};

extern const struct key settings_keys[];
extern const size_t settings_key_count;

struct settings settings_defaults(void);
void settings_free(struct settings *settings);
const struct key *settings_key(const char *name);
bool settings_given(const struct settings *settings, const char *name);
/* Within one source a repeated list grows. A later source replaces it, unless it is a demand. */
void settings_next_source(struct settings *settings);
bool settings_set(struct settings *settings, const struct key *key, const char *value,
                  struct error *error);

bool glob_matches(const char *glob, const char *id);
bool any_glob_matches(const struct words *globs, const char *id);
bool settings_select(const struct settings *settings, const char *id);
/* Whether --skip names it. */
bool settings_skip(const struct settings *settings, const char *id);
uint64_t settings_hook_timeout(const struct settings *settings);
/* The reason, or NULL. */
const char *settings_waiver(const struct settings *settings, const char *id);
/* The permissions on a device: all on the built-in drive and the guests, unless stated. */
unsigned settings_allow(const struct settings *settings, const char *device);
/* Whether wear is free: on the built-in drive, a model and the guests, unless stated. */
bool settings_emulated(const struct settings *settings, const char *device);
/* The NSID at that place of --nsid; 0 past its end, and for "all". */
uint32_t settings_nsid(const struct settings *settings, size_t place);
/* Unless stated, only where the suite itself has made the drive and wear is free. */
bool settings_all_namespaces(const struct settings *settings, const char *device);
/* Or waivers: anything that only a profile can say. */
bool settings_have_traits(const struct settings *settings);
bool is_guest(const char *device);
void describe_allow(struct text *text, unsigned allow);
/* The value of a key as settings_set() would take it. */
void describe_value(struct text *text, const struct settings *settings, const struct key *key);
