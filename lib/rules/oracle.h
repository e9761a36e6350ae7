/*
 * The oracle is told all that a case or a walk does and sees, and keeps what that host can know for
 * certain. It holds the set of allowed outcomes, never one drive's behaviour, and where it cannot
 * know, it says nothing. It does no I/O.
 */
#pragma once

#include "lib/nvme/error_log.h"
#include "lib/nvme/identify.h"
#include "lib/nvme/lba_status.h"
#include "lib/rules/rule.h"

/* What is known before the first command. */
struct facts {
    const struct id_controller *controller;
    const struct id_namespace *ns;
    const uint32_t *active;
    size_t active_count;
    bool fabrics;
    bool offline;
    bool errors_from_text;       /* the error log was saved without its reserved bytes */
    bool host_sets_features;     /* after each reset */
    const bool *host_set_lbafee; /* or only that one, which it had found clear; may be NULL */
    bool commands_stray;         /* the undo has seen one change blocks that it did not name */
    bool no_alert_threshold;
    bool no_background_scan;
    uint64_t grace;
    uint64_t lateness; /* how long an event may take to get here */
    uint64_t reach;    /* how far Write Uncorrectable has been seen to spread, in blocks */
};

/* How a breach counts. */
enum {
    WARNS = 0,
    BINDS = 1 << 0,
    CERTAIN = 1 << 1,       /* nothing that a drive may do on its own would explain it */
    EXCUSED = 1 << 2,       /* a fabric has given this host a new controller, with its own state */
    IF_UNREADABLE = 1 << 3, /* it stands only if a read of block `lba` then fails */
    IF_READABLE = 1 << 4,
    BY_OTHERS = 1 << 5, /* with EXCUSED: no fault, but someone else has spoiled the trial */
};

struct clause;

struct breach {
    const struct rule *rule; /* NULL if there is none */
    const struct clause *clause;
    const void *check; /* the same for each breach that one check finds */
    unsigned how;
    uint32_t nsid;
    uint64_t lba;
    char text[320]; /* "expected ..., got ..." */
};

enum damage { BY_WRITE_UNCORRECTABLE, BY_MEDIA_ERROR, BY_COMPONENT_FAILURE };
enum subject { LISTS, LBA_LOG, TELEMETRY_LOGS, ERRORS, DATA, SUBJECTS };
enum restart_kind { AFTER_CONTROLLER_RESET, AFTER_POWER_LOSS, AFTER_SHUTDOWN };
/* Things that a drive has to do by some time. */
enum duty { LOG_UPDATE, ALERT, CAPTURE, TELEMETRY_NOTICE };

struct oracle;

/* One for a run. It keeps what the drive has shown of its habits. */
struct oracle *oracle_new(void);
void oracle_free(struct oracle *o);
/* It knows nothing of the drive's state again. */
void oracle_begin(struct oracle *o, struct facts facts, uint64_t time);
/* The same, but it goes on knowing which blocks were healthy and which may not be any more. */
void oracle_forget(struct oracle *o, uint64_t time);
/* Blocks are of that namespace from now on. It goes on knowing those of the earlier ones. */
void oracle_use(struct oracle *o, const struct id_namespace *ns, uint64_t reach);

/* Each `time` is when the thing was over, by the device's clock. */
void oracle_command(struct oracle *o, const struct command *command, const struct completion *done,
                    uint64_t time);
/* Nothing is listed there. */
void oracle_healthy(struct oracle *o, struct extent blocks);
void oracle_damage(struct oracle *o, enum damage kind, struct extent blocks, uint64_t time);
/* The drive lists them with that ATYPE, though the host has done nothing to them. */
void oracle_listed(struct oracle *o, unsigned atype, struct extent blocks);
/* They may or may not be readable from now on. */
void oracle_doubt(struct oracle *o, struct extent blocks);
void oracle_capture(struct oracle *o, uint64_t time);
void oracle_restart(struct oracle *o, enum restart_kind kind, bool new_controller, uint64_t time);
/* An event request is outstanding from now until the next restart. */
void oracle_listening(struct oracle *o, uint64_t time);
/* It came between those two times. */
void oracle_event(struct oracle *o, uint32_t dw0, uint64_t soonest, uint64_t time);
/* No event has such a Dword 0, so it may be any that has lost its own. */
bool is_garbled_event(uint32_t dw0);
/* What came in this case where a notice did not: "none", or "only" and the other events. */
struct error oracle_other_events(const struct oracle *o);
void oracle_wait(struct oracle *o, uint64_t time);
/* It has been told of every event up to that time. */
void oracle_silence(struct oracle *o, uint64_t time);

/* Each in turn since it was last asked, and then false. */
bool oracle_take_breach(struct oracle *o, struct breach *breach);
/* How often in the run it has seen the drive keep the rule where it could have broken it. */
uint64_t oracle_tests(const struct oracle *o, const struct rule *rule);
/* The drive has kept the clause where it could have broken it. That lasts for the run. */
void oracle_reach(struct oracle *o, const struct clause *clause);
bool oracle_reached(const struct oracle *o, const struct clause *clause);
const struct facts *oracle_facts(const struct oracle *o);
/* Likewise for what a walk is about. */
uint64_t oracle_proofs(const struct oracle *o, enum subject subject);
/* The time from which it is overdue; 0 if nothing is required. */
uint64_t oracle_due(const struct oracle *o, enum duty duty);
