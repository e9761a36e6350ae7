/* Reading the LBA Status Information log, and waiting for it to move. */
#pragma once

#include "suites/lba-status/steps.h"

/* For .applies: the drive has Get LBA Status or, as OCP drives do, only its log. */
void with_lba_log(struct test *t);

/* The whole log with RAE 1, which leaves it frozen. */
struct lba_log freeze_log(struct test *t);
void release_log(struct test *t);
/* As a host should read it: frozen, then released. */
struct lba_log read_log(struct test *t);
/* As much as one command with RAE 0 returns. It never freezes the log. */
struct lba_log glance_at_log(struct test *t);

/* Skips unless the whole log is there and can be walked. */
void skip_unless_sound(struct test *t, const struct lba_log *log);
bool same_log(const struct lba_log *a, const struct lba_log *b);

/* How the log points a host at some blocks of the namespace under test. */
struct lead {
    enum { NO_LEAD, BY_ESTIMATE, BY_NAMESPACE, BY_RANGE } kind;
    uint8_t ratype; /* 0 without an element */
};

struct lead lead_to(struct test *t, const struct lba_log *log, struct extent blocks);
/* The same for any namespace. */
struct lead lead_in(struct test *t, const struct lba_log *log, uint32_t nsid, struct extent blocks);
/* The first element of the namespace under test; with that RATYPE, unless `ratype` is 0. */
bool find_element(struct test *t, const struct lba_log *log, uint8_t ratype,
                  struct log_element *element);
/* A clean area that none of the log's ranges touches, if there is one; else any clean area. */
struct extent unlogged_area(struct test *t, uint64_t count);
/*
 * Only there does a 1's based RNLB, or a coarse range that is not cut, leave the namespace. False
 * if it is bad already, not writable, or in `area`.
 */
bool plant_last_block(struct test *t, struct extent area);
/* For in_other_namespaces(): so that a wrong NEID, or a length that counts one element, shows. */
void plant_with_last_block(struct test *t, unsigned blocks);

/* The longer of LSIPI and LSIRI. */
uint64_t current_interval(struct test *t);
/* The same, after bringing LSIRI down to LSIPI. */
uint64_t shortest_interval(struct test *t);
/* How long to watch for something that took `took` when it did happen. */
uint64_t quiet_for(uint64_t took);

struct watch {
    bool (*until)(struct test *, const struct lba_log *, struct watch *);
    const struct lba_log *before; /* for `until` */
    struct extent blocks;         /* for `until` */
    void *context;                /* for `until` */
    enum { READ_AND_RELEASE, STAY_FROZEN, NEVER_FREEZE } reading;
    bool decides;       /* running out of time is a finding, and not only a reason to skip */
    struct lba_log log; /* the last that was read */
    uint64_t took;
};

/* Polls for the drive's interval and the grace time. False if `until` never held. */
bool await_log(struct test *t, struct watch *watch);
/* Conditions for `until`. */
bool leads_there(struct test *t, const struct lba_log *log, struct watch *watch);
bool has_changed(struct test *t, const struct lba_log *log, struct watch *watch);
/* Plants tracked blocks in a new place and waits until the log leads there, or skips. */
struct watch plant_and_await(struct test *t, bool stay_frozen);

/* Whether this run has seen the log change after it had been frozen and released. */
bool *log_has_thawed(struct test *t);

/* What new tracked blocks did to the log before the run had ever frozen it. */
struct log_control {
    bool moved;
    bool led;
    uint64_t took;
};

/* Skips unless the log moved. */
struct log_control log_control(struct test *t);
/* How long the log took then; 0 if that could not be measured. It never skips. */
uint64_t log_lag(struct test *t);
