/* The inside of the oracle. */
#pragma once

#include "lib/nvme/buffer.h"
#include "lib/nvme/status.h"
#include "lib/nvme/telemetry.h"
#include "lib/rules/oracle.h"
#include "lib/util/bytes.h"
#include "suites/common/block_map.h"
#include "suites/common/check.h"
#include "suites/common/event_state.h"
#include "suites/lba-log/state.h"
#include "suites/telemetry/state.h"
#include "suites/write-cache/state.h"

/* What is known of a block. */
enum {
    WAS_HEALTHY = 1 << 0, /* before the host changed anything there */
    BAD = 1 << 1,
    BY_COMMAND = 1 << 2, /* these three are in the order of enum damage */
    BY_MEDIUM = 1 << 3,
    BY_COMPONENT = 1 << 4,
    BY_ANYTHING = BY_COMMAND | BY_MEDIUM | BY_COMPONENT,
    MAYBE_UNCORRECTABLE = 1 << 5,
    TRACKED = 1 << 6,    /* ATYPE 11h has to list it */
    SCANNED = 1 << 7,    /* ATYPE 10h has listed it */
    MET = 1 << 8,        /* a scan or a read may have told the drive of it */
    UNTRACKED = 1 << 9,  /* nothing has given the drive cause to know of it */
    RESTARTED = 1 << 10, /* bad since before a restart */
    DISTURBED = 1 << 11, /* something near it was rewritten since it went bad */
    REWRITTEN = 1 << 12, /* once bad, and now healthy */
    DOUBTFUL = 1 << 13,  /* it may be bad, and may make its neighbours suspect */
    READABLE = 1 << 14,
    ALLOCATED = 1 << 15,
    VOLATILE = 1 << 16,        /* a power cut may take back its last change */
    CLEAN_ELSEWHERE = 1 << 17, /* another namespace has not listed it */
    UNALERTED = 1 << 18,       /* it went bad since the last release, with the alert enabled */
    /* As to log 0Eh. */
    PAGED = 1 << 19, /* the last page would have shown whether it covers it */
    IN_LAST_PAGE = 1 << 20,
    TO_SCAN = 1 << 21,     /* that page leads to it with RATYPE 10h */
    EXEMPT = 1 << 22,      /* a released element with RATYPE 10h may have held it */
    UNANNOUNCED = 1 << 23, /* lost with a component, and not yet seen in such an element */
    /* Only while one thing is being judged: it is in the reply, or has just gone bad. */
    MARKED = 1 << 24,
    LED_TO = 1 << 25,  /* likewise: the page leads to it, if only by naming its namespace */
    INVALID = 1 << 26, /* by Write Uncorrectable, and nothing can have undone that */
};

/* A namespace that the case has worked in. */
struct space {
    struct id_namespace ns;
    uint64_t reach;
    struct block_map blocks;
    uint32_t other_nsid; /* the one that CLEAN_ELSEWHERE means */
    struct contents contents[4096];
    struct space *next;
};

/* What outlasts a case: the drive's habits, and room that is too large to clear each time. */
struct habits {
    uint64_t tests[MOST_RULES];
    bool reached[MOST_CLAUSES];
    uint64_t proofs[SUBJECTS];

    uint32_t lists[2];      /* BY_ flags: ATYPE 10h, or 11h, has listed such blocks at all */
    bool lists_work;        /* ATYPE 11h has succeeded */
    unsigned listed_places; /* each enum circumstance in which it has listed bad blocks */
    bool loose;             /* it has listed a healthy neighbour */
    bool flags_uncorrectable;
    bool tracks_media_error; /* of its own, as it does not flag it so */
    struct log_history lba_log;
    struct telemetry_history telemetry;
    bool notifies;
    bool other_notice; /* one that the suite does not clear has come since the last restart */
    bool tler_is_fixed;
    struct data_faults data_faults;
    struct namespace_habits {
        uint32_t nsid;
        uint64_t nsze;
        uint32_t tlbaag;
        bool is_readable;
        bool is_listed; /* blocks that the host has made bad have come back */
        uint32_t exact; /* BY_ flags: it has listed such blocks without their neighbours */
    } namespaces[1024];
};

struct oracle {
    struct facts facts;
    struct habits *habits;
    struct space *spaces;
    struct space *in; /* the one that blocks are of, and that `facts` describe */
    /* New entries of the error log that came after a failed command, and did not name it. */
    uint64_t nameless_count;
    struct error_entry nameless;
    struct memo *memos;

    uint64_t began;
    uint64_t time;
    uint64_t time_before; /* of the thing before */
    uint64_t listening_since;
    bool listening;
    uint64_t other_event_count; /* those that are neither of the two notices */
    uint32_t other_event;       /* the last */
    bool new_controller;
    struct breach breaches[24];
    size_t breach_count;

    uint32_t causes;        /* the BY_ flags of all damage so far */
    uint64_t block_changes; /* counts whatever may have changed a list */
    struct log_knowledge log;
    struct interval_knowledge intervals;
    struct event_config event_config;
    struct alert_knowledge alert;
    struct telemetry_state telemetry;
    enum answer cache_enabled;
};

#define BLOCKS "blocks %" PRIu64 "-%" PRIu64
#define SPAN(extent) (extent).start, last_of(extent)

/* For state that has to outlast a restart. */
static inline unsigned excused_if(const struct oracle *o, bool restarted)
{
    return restarted && o->new_controller ? EXCUSED : 0;
}

#define FIND(o, within, ...) map_find(&(o)->in->blocks, within, WHICH(__VA_ARGS__))
#define HAS(o, within, ...) (FIND(o, within, __VA_ARGS__).count != 0)
#define CHANGE_ALL(o, within, set, clear) map_change(&(o)->in->blocks, within, WHICH(0), set, clear)
#define CHANGE_THOSE(o, within, set, clear, ...) \
    map_change(&(o)->in->blocks, within, WHICH(__VA_ARGS__), set, clear)

/* In any namespace. */
bool is_anywhere(const struct oracle *o, struct which which);
void change_everywhere(struct oracle *o, struct which which, uint32_t set, uint32_t clear);
#define ANYWHERE(o, ...) is_anywhere(o, WHICH(__VA_ARGS__))
#define CHANGE_EVERYWHERE(o, set, clear, ...) change_everywhere(o, WHICH(__VA_ARGS__), set, clear)
/* Enters each namespace in turn, and then goes back. The body must not leave the loop. */
struct space *enter(struct oracle *o, struct space *space);
#define EACH_SPACE(o) \
    for (struct space *home = (o)->in, *each = (o)->spaces; enter(o, each ? each : home) && each; \
         each = each->next)
/* The one with that NSID, or else the present one. */
struct space *space_for(const struct oracle *o, uint32_t nsid);
struct namespace_habits *habits_of(const struct oracle *o, uint32_t nsid);

static inline struct namespace_habits *habits_here(const struct oracle *o)
{
    return habits_of(o, o->facts.ns->nsid);
}

static inline bool is_uncached(const struct oracle *o)
{
    return o->cache_enabled == NO || o->facts.ns->no_write_cache;
}

/* As far as a drive may suspect other blocks for them, or lose others with them. */
static inline struct extent around(const struct oracle *o, struct extent blocks)
{
    return widened(blocks, max64(80, o->facts.reach), whole(o->facts.ns));
}

static inline bool from_2_1(const struct oracle *o)
{
    return o->facts.controller->ver >= NVME_VERSION(2, 1);
}

static inline bool has_others(const struct oracle *o)
{
    return o->facts.controller->has_others && !o->facts.offline;
}

static inline bool may_be_active(const struct oracle *o, uint32_t nsid)
{
    return nsid_may_be_active(nsid, o->facts.controller->nn, o->facts.active,
                              o->facts.active_count);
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

/* spaces.c */
void free_spaces(struct oracle *o);

/* block_state.c */
void judge_io(struct oracle *o, const struct command *c, const struct completion *done);
void blocks_restart(struct oracle *o, enum restart_kind kind);
/* Nothing more is expected of those, in the present namespace. */
void forget_bad_blocks(struct oracle *o, struct extent within, struct which which);
/* Whether something that the host cannot know of may make the drive suspect the blocks. */
bool may_be_suspect(const struct oracle *o, struct extent blocks);
/* Whether all have been rewritten since Write Uncorrectable, and nothing has harmed them again. */
bool were_made_valid(const struct oracle *o, struct extent blocks);
/* lba-status/state.c */
void judge_list(struct oracle *o, const struct command *c, const struct completion *done);
