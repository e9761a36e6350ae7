/* A view of an Error Information log entry (ECN 003 Figure 74). */
#pragma once

#include "lib/util/base.h"

enum { ERROR_ENTRY_SIZE = 64, NO_COMMAND = 0xffff };

struct error_entry {
    uint64_t count; /* 0: the entry is not valid */
    uint16_t sqid;
    uint16_t cid;
    uint16_t status; /* SCT and SC */
    bool dnr;
    uint16_t location;
    uint64_t lba;
    uint32_t nsid;
    uint8_t vendor_log;
    uint8_t csi; /* these two are valid if `version` is not 0 */
    uint8_t opcode;
    uint8_t version;
    bool reserved_clear; /* bytes 62:42, which no revision defines */
};

struct error_entry error_entry_parse(const uint8_t bytes[ERROR_ENTRY_SIZE]);
/* Whether `count` comes after `earlier`, allowing for the roll-over to 1 of later revisions. */
bool error_count_follows(uint64_t count, uint64_t earlier);
bool has_valid_location(const struct error_entry *entry);
bool has_valid_vendor_log(const struct error_entry *entry);
/* One wrong field is a defect of that field. Several at once are uninitialised memory. */
bool is_junk(const struct error_entry *entry);
/* The first entry that is junk, or no older than the one before it; else `slots`. */
size_t first_misplaced(const uint8_t *log, size_t slots);
