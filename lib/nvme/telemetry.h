/* A view of the header of telemetry logs 07h and 08h (TP 4079). */
#pragma once

#include "lib/util/base.h"

enum { TELEMETRY_BLOCK = 512 };
enum { SCOPE_CONTROLLER = 1, SCOPE_SUBSYSTEM = 2 };
/* Bytes of the Host Behavior Support feature. */
enum { HBS_ACRE = 0, HBS_ETDAS = 1, HBS_LBAFEE = 2 };

struct telemetry {
    uint8_t lid;            /* the log that was asked for */
    uint32_t last_block[5]; /* by area number; [0] is the header itself */
    uint8_t generation;     /* of this log's own data */
    uint8_t available;      /* Controller-Initiated Data Available */
    uint8_t controller_generation;
    uint8_t scope;
    uint8_t bytes[TELEMETRY_BLOCK];
};

struct telemetry telemetry_parse(uint8_t lid, const uint8_t bytes[TELEMETRY_BLOCK]);
