/*
 * The oracle is told all that a host does and sees, and keeps what that host can know for certain.
 * It holds the set of lawful outcomes, never one drive's behaviour, and where it cannot know, it
 * says nothing. It does no I/O.
 */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/oracle/arena.h"

/* What is known before the first command. */
struct facts {
    struct id_controller controller;
    struct id_namespace ns;
    const uint32_t *active;
    size_t active_count;
    struct arena arena; /* all healthy at first */
    bool from_2_1;
    bool fabrics;
    bool host_sets_features; /* after each reset */
    bool has_mcda;
    bool no_alert_threshold;
    bool no_background_scan;
    uint64_t grace;
    uint64_t lateness; /* how long an event may take to get here */
    /* Whether to speak of that requirement at that level. */
    bool (*judges)(void *context, const char *rule, bool binding);
    void *context;
};

enum damage { BY_WRITE_UNCORRECTABLE, BY_MEDIA_ERROR, BY_COMPONENT_FAILURE, DAMAGE_KINDS };

/* What a drive has shown of itself. It outlasts any one oracle. */
struct habits {
    bool exact[DAMAGE_KINDS]; /* it has listed such blocks without their neighbours */
    bool loose;               /* it has listed a healthy neighbour */
    bool spilled;             /* neighbours outside the arena may have been taken out */
    bool log_shows;           /* log 0Eh has led to new blocks */
    bool log_keeps;           /* and not by an element that a release takes away */
    bool captures;            /* the hook has made one */
    bool alerts;
    bool notifies;
};

struct breach {
    const char *rule; /* NULL if there is none */
    bool binding;
    bool certain; /* nothing that a drive may do on its own would explain it */
    /* It stands only if a read of that block then ends this way. */
    enum { NO_PREMISE, IF_UNREADABLE, IF_READABLE } premise;
    uint64_t lba;
    char text[320]; /* "expected ..., got ..." */
};

enum subject { LISTS, LBA_LOG, TELEMETRY_LOGS, ERRORS, DATA, SUBJECTS };
enum restart_kind { AFTER_CONTROLLER_RESET, AFTER_POWER_LOSS, AFTER_SHUTDOWN };
/* Things that a drive may owe the host by some time. */
enum debt { LOG_UPDATE, ALERT, CAPTURE, TELEMETRY_NOTICE };

struct oracle;

size_t oracle_size(void);
/* `facts` and `habits` must outlast it. */
void oracle_begin(struct oracle *o, const struct facts *facts, struct habits *habits);

/* Each `time` is when the thing was over, by the device's clock. */
void oracle_command(struct oracle *o, const struct command *command, const struct completion *done,
                    uint64_t time);
void oracle_damage(struct oracle *o, enum damage kind, struct extent blocks, uint64_t time);
void oracle_capture(struct oracle *o, uint64_t time);
void oracle_restart(struct oracle *o, enum restart_kind kind, bool new_controller, uint64_t time);
/* An event request is outstanding from now until the next restart. */
void oracle_listening(struct oracle *o, uint64_t time);
void oracle_event(struct oracle *o, uint32_t dw0, uint64_t time);
/* It has been told of every event up to now. */
void oracle_silence(struct oracle *o, uint64_t time);

/* The time from which a debt is overdue; 0 if nothing is owed. */
uint64_t oracle_due(const struct oracle *o, enum debt debt);
/* The worst since the last call. */
struct breach oracle_take_breach(struct oracle *o);
/* How often it has seen the drive get something right that it could have got wrong. */
uint64_t oracle_proofs(const struct oracle *o, enum subject subject);
