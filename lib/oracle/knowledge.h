/* The inside of the oracle. */
#pragma once

#include "lib/nvme/buffer.h"
#include "lib/nvme/error_log.h"
#include "lib/nvme/lba_status.h"
#include "lib/nvme/telemetry.h"
#include "lib/oracle/oracle.h"
#include "lib/util/bytes.h"

#include <string.h>

/* How far from a bad block a drive may suspect others, or lose them with it. */
enum { REACH = 80 };

enum answer { UNKNOWN, NO, YES };

struct health_of_blocks {
    struct block_set bad;
    struct block_set uncorrectable;       /* certainly by Write Uncorrectable */
    struct block_set maybe_uncorrectable; /* includes those */
    struct block_set by[DAMAGE_KINDS];
    struct block_set tracked;   /* ATYPE 11h owes them */
    struct block_set scanned;   /* ATYPE 10h has listed them */
    struct block_set untracked; /* nothing has given the drive cause to know of them */
    struct block_set restarted; /* bad since before a restart */
    struct block_set disturbed; /* something near them was rewritten since they went bad */
    struct block_set rewritten; /* once bad, and now healthy */
    struct block_set doubtful;  /* they may be bad, and may make their neighbours suspect */
    struct block_set readable;
    struct block_set allocated;
    struct block_set volatile_state; /* a power cut may take back their last change */
};

/* What one block may hold, by checksum. */
struct contents {
    bool known;
    bool in_doubt;  /* any of `older` will do too, as after a power cut */
    bool any_older; /* `older` is not all of them */
    uint8_t olders;
    uint32_t newest;
    uint32_t older[3];
    const char *kept_by;  /* the requirement that makes `newest` survive power loss */
    const char *at_stake; /* the one that another read would break */
};

enum { FROZEN_BYTES = 16384 };

struct log_knowledge {
    enum answer frozen;
    uint8_t page[FROZEN_BYTES]; /* as it was frozen */
    bool held[FROZEN_BYTES / 4];
    uint64_t length;      /* of that page, as far as is known */
    const char *at_stake; /* should it change */
    bool thawed;          /* blocks went bad while it was frozen, and LSGC has not moved since */
    bool has_lsgc;
    uint16_t lsgc;
    bool restarted;      /* since LSGC was read */
    unsigned idle_steps; /* of LSGC in a row, with nothing having happened */
    bool stirred;        /* something has happened since it was read */
    bool has_ranges;     /* `ranges` and `ranges_lsgc` are those of the last whole read */
    struct block_set ranges;
    uint16_t ranges_lsgc;
    struct block_set exempt;      /* a released RATYPE 10h element may have held them */
    struct block_set unannounced; /* lost with a component, and not yet seen in such an element */
    bool may_advise_scan;
    bool scan_released; /* and nothing has gone bad since */
    bool behind;        /* the last read did not show all that it should come to show */
    uint64_t changed_at;
};

/* An event is sent once, and then masked until its log is read with RAE 0. */
struct notice_knowledge {
    enum answer enabled;
    bool spent;          /* one has come since the last release */
    bool unmasked;       /* for certain */
    unsigned stragglers; /* may have been on their way at a release, or when it was disabled */
    uint64_t stragglers_until;
};

struct alert_knowledge {
    struct notice_knowledge notice;
    uint64_t released_at; /* no later than the last read with RAE 0 */
    bool has_lsgc;        /* that read showed it, and the log has not been frozen since */
    uint16_t lsgc;
    struct block_set fresh;  /* went bad since then, with the notice enabled */
    struct extent failure;   /* likewise, by a component failure */
    bool failure_unreported; /* it may raise an alert at any time */
    bool failure_since_release;
    bool overdue;
    uint32_t least_lsiri, most_lsiri; /* since the release */
};

struct capture_knowledge {
    bool known;
    uint32_t last_block[5];
    uint32_t summary; /* of the sizes and the reason identifier */
    struct {
        uint32_t block; /* 0: none */
        uint32_t crc;
    } samples[128];
    const char *at_stake; /* should it change */
    bool has_generation;
    uint8_t generation;
    enum answer made_with_etdas;
};

struct telemetry_knowledge {
    struct capture_knowledge host, own;
    bool created;  /* and its header has not been seen yet */
    unsigned mcda; /* of that Create */
    enum { ANY_STATE, HELD, RELEASED, CLEAR } state;
    bool restarted; /* since the state was seen */
    bool hooked;    /* likewise, a capture was asked for */
    uint64_t capture_due;
    uint64_t notice_due;
    /* It stands only if the next header shows that no new capture came between. */
    struct breach suspicion;
    struct notice_knowledge notice;
};

enum { MOST_ENTRIES = 64, MOST_OWED = 8 };

struct error_knowledge {
    bool known;
    bool restarted;
    uint64_t newest;
    uint8_t entries[MOST_ENTRIES * ERROR_ENTRY_SIZE];
    size_t entry_count;
    bool failed_since;  /* any command, since they were read */
    uint64_t failed_at; /* the first of those */
    struct owed_entry {
        struct command command;
        struct completion done;
        bool has_lba;
        uint64_t lba;
    } owed[MOST_OWED];
    size_t owed_count;
};

struct feature_knowledge {
    enum answer cache;
    enum answer etdas;
    enum answer acre;
    bool behavior_was_reset;
    bool has_tler;
    uint16_t tler;
    bool has_lsipi, has_lsiri, has_saved, was_reset;
    uint16_t lsipi, lsiri, saved_lsiri;
    uint16_t supported[16];
    size_t supported_count;
};

struct oracle {
    const struct facts *facts;
    struct habits *habits;
    uint64_t time;
    uint64_t time_before; /* of the thing before */
    uint64_t listening_since;
    bool listening;
    struct breach breach;
    uint64_t proofs[SUBJECTS];

    struct health_of_blocks blocks;
    struct contents contents[ARENA_BLOCKS];
    struct log_knowledge log;
    struct alert_knowledge alert;
    struct telemetry_knowledge telemetry;
    struct error_knowledge errors;
    struct feature_knowledge features;
};

/* How a breach counts. */
enum { WARNS = 0, BINDS = 1 << 0, CERTAIN = 1 << 1 };

/* Returns the breach, so that a premise can be added; NULL if a worse one is kept instead. */
struct breach *broken(struct oracle *o, const char *rule, unsigned how, const char *format, ...)
    PRINTF_LIKE(4, 5);
#define EXPECT(o, holds, ...) ((holds) ? (void)0 : (void)broken(o, __VA_ARGS__))

#define BLOCKS "blocks %" PRIu64 "-%" PRIu64
#define SPAN(extent) (extent).start, last_of(extent)

static inline struct block_set arena_part(const struct oracle *o, struct extent blocks)
{
    return set_of(&o->facts->arena, blocks);
}

static inline bool meets(const struct oracle *o, struct block_set set, struct extent blocks)
{
    return any(both(set, arena_part(o, blocks)));
}

static inline struct extent around(const struct oracle *o, struct extent blocks)
{
    return widened(blocks, REACH, whole(&o->facts->ns));
}

static inline enum answer answer_of(bool yes)
{
    return yes ? YES : NO;
}

/* Whether a counter of `range` values has held still or moved forward by less than half of it. */
static inline bool not_behind(uint32_t before, uint32_t after, uint32_t range)
{
    return (after + range - before) % range < range / 2;
}

/* blocks.c */
void judge_io(struct oracle *o, const struct command *c, const struct completion *done);
void blocks_go_bad(struct oracle *o, enum damage kind, struct extent blocks);
void blocks_restart(struct oracle *o, enum restart_kind kind);
/* Whether something that the host cannot know of may make the drive suspect the blocks. */
bool may_be_suspect(const struct oracle *o, struct extent blocks);
/* data.c */
void data_written(struct oracle *o, const struct command *c);
void data_read(struct oracle *o, const struct command *c);
void data_lost(struct oracle *o, struct extent blocks);
void data_flushed(struct oracle *o, const char *rule);
void data_restart(struct oracle *o, bool power_lost);
/* lists.c */
void judge_list(struct oracle *o, const struct command *c, const struct completion *done);
/* lba_log.c */
void judge_lba_log(struct oracle *o, const struct command *c, const struct completion *done);
/* `newly_bad` are those that were healthy until now. */
void log_blocks_changed(struct oracle *o, struct block_set newly_bad, bool spoiled);
void log_restart(struct oracle *o, bool new_controller);
uint64_t log_due(const struct oracle *o);
/* events.c */
void notice_enable(struct oracle *o, struct notice_knowledge *notice, enum answer enabled);
void notice_release(struct oracle *o, struct notice_knowledge *notice);
void alert_enable(struct oracle *o, enum answer enabled);
/* `lsgc` is NULL unless the read showed it. */
void alert_log_read(struct oracle *o, bool released, const uint16_t *lsgc);
void alert_damage(struct oracle *o, enum damage kind, struct block_set newly_bad);
void events_restart(struct oracle *o);
uint64_t alert_due(const struct oracle *o);
/* telemetry.c */
void judge_telemetry(struct oracle *o, const struct command *c, const struct completion *done);
void telemetry_restart(struct oracle *o, enum restart_kind kind, bool new_controller);
void forget_area_4(struct oracle *o);
/* errors.c */
void judge_error_log(struct oracle *o, const struct command *c, const struct completion *done);
void command_failed(struct oracle *o, const struct command *c, const struct completion *done);
void errors_restart(struct oracle *o, bool new_controller);
/* features.c */
void judge_feature(struct oracle *o, const struct command *c, const struct completion *done);
void features_restart(struct oracle *o, bool new_controller);
/* The longest that the drive may take for its log or its alert, without the grace time. */
uint64_t longest_interval(const struct oracle *o);
