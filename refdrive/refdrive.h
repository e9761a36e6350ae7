/*
 * The reference drive: a model of a controller, written from the specifications on libnvme's
 * structures. It shares no layout, constant or parser with the cases, so that one misreading
 * cannot pass on both sides.
 */
#pragma once

#include "lib/util/base.h"

#define REF_NEVER UINT64_MAX
#define REF_DEFAULT_NQN "nqn.2026-12.org.example.nvme-cts:ref"

/* Bytes after a command's data that a faulty drive may scribble on. */
enum { REF_SLACK = 4096 };

enum ref_mishap { REF_ANSWERS, REF_HANGS, REF_DROPS_LINK, REF_SENDS_HUGE_PDU };

struct ref_command {
    uint16_t sqid; /* 0: an admin command */
    uint16_t cid;
    uint8_t opcode;
    uint8_t psdt;
    uint32_t nsid;
    uint32_t cdw10, cdw11, cdw12, cdw13;
    uint8_t *data;
    uint32_t length;
    uint8_t *metadata;
    uint32_t metadata_length;
    uint8_t mptr_low; /* the low bits of MPTR, which show its alignment */

    /* The answer. */
    uint16_t status; /* the status field, without the phase tag */
    uint32_t dw0, dw1;
    uint32_t returned; /* bytes put into `data` */
    uint64_t delay;    /* before the completion */
    enum ref_mishap mishap;
    uint16_t error_location;
    uint64_t error_lba;
};

struct drive;

/* `names` lists defects, variants and NAME=VALUE parameters. A fabrics drive has an NQN. */
struct drive *ref_create(const char *names, const char *nqn, struct error *error);
bool ref_check_names(const char *names, struct error *error);
void ref_destroy(struct drive *drive);
/* Unless `names` gave one. Served drives take their port, so that no two look alike. */
void ref_default_serial(struct drive *drive, uint64_t serial);

void ref_execute(struct drive *drive, struct ref_command *command);
/* The drive has no clock of its own. */
void ref_advance(struct drive *drive, uint64_t now);
uint64_t ref_next_wake(const struct drive *drive);
/* Call it only with an event request outstanding: one that ref_execute() has not refused. */
bool ref_take_event(struct drive *drive, uint32_t *dw0);
void ref_reset(struct drive *drive);
/* A new host connection, which on a fabric is a reset too. False if the drive does not answer. */
bool ref_attach(struct drive *drive);
/* What CAP.TO and CRTO ask for. */
uint64_t ref_ready_time(const struct drive *drive);
void ref_shut_down(struct drive *drive, bool abrupt);

enum ref_injection { REF_INJECTED, REF_UNKNOWN_EVENT, REF_BAD_ARGUMENTS };

/* A hook event, by its name and numbers. */
enum ref_injection ref_inject(struct drive *drive, const char *event, const uint64_t *numbers,
                              size_t count);

/* What a test compares to see that a run has left the drive as it was. */
struct ref_state {
    uint64_t changed_blocks; /* in the cache or on the media */
    uint64_t bad_blocks;
    uint64_t bad_block_sum; /* of their LBAs */
    uint32_t feature_crc;
    bool log_frozen;
};

struct ref_state ref_state(const struct drive *drive);

enum ref_kind { REF_DEFECT, REF_VARIANT, REF_BREAKAGE, REF_PARAMETER };

/* A name that `ref:NAME` takes. The lists of IDs are separated by spaces and may be NULL. */
struct ref_name {
    const char *name;
    enum ref_kind kind;
    const char *summary;
    const char *fails; /* a defect's own requirements, under --strict */
    const char *also;  /* other requirements that it truly breaks; for a variant, its warnings */
    bool soak;         /* it shows only with --soak */
    bool newer;        /* it shows only on a drive of version 2.1 or later */
    const char *walk;  /* only this walk shows it; or NULL */
};

/* False past the last one. */
bool ref_name_at(size_t index, struct ref_name *name);
