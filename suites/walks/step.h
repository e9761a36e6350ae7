/* One step of a walk. */
#pragma once

#include "lib/nvme/command.h"

enum action {
    WRITE_DATA,
    WRITE_ZEROS,
    DEALLOCATE,
    FLUSH_CACHE,
    READ_HEALTHY,
    READ_BAD,
    MAKE_UNCORRECTABLE,
    CAUSE_MEDIA_ERROR,
    FAIL_COMPONENT,
    ASK,
    ASK_ALLOCATED,
    ASK_ELSEWHERE,
    ASK_WRONGLY,
    READ_LOG,
    MISREAD_LOG,
    AWAIT_LOG,
    AWAIT_EVENTS,
    LET_TIME_PASS,
    CREATE_CAPTURE,
    CAUSE_CAPTURE,
    READ_TELEMETRY,
    RELEASE_CAPTURE,
    MISREAD_TELEMETRY,
    SEND_FAULT,
    READ_ERRORS,
    ENABLE_ALERTS,
    ENABLE_NOTICES,
    SET_INTERVAL,
    SET_ETDAS,
    MISSET_BEHAVIOR,
    SET_CACHE,
    SET_TLER,
    GET_FEATURES,
    RESET_CONTROLLER,
    SHUT_DOWN_AND_CUT,
    CUT_POWER,
    ACTION_COUNT,
};

enum ask_shape { ASK_ROOMY, ASK_TIGHTLY, ASK_IN_PAGES, ASK_TO_THE_END, ASK_FROM_AFAR, ASK_SHAPES };
enum read_shape { READ_ALL, READ_HEAD, READ_PIECE, READ_TAIL, READ_SHAPES };
enum interval { SHORTEST_INTERVAL, TRIPLE_INTERVAL, ANY_INTERVAL };
enum pause { A_MOMENT, HALF_THE_INTERVAL, THE_WHOLE_INTERVAL };

/* Blocks are named by their place, so that the same steps can be taken somewhere else. */
struct spot {
    uint8_t place;
    uint32_t offset;
    uint32_t count; /* 0 for a step without blocks */
};

struct step {
    enum action action; /* says which member of the union holds */
    union {
        bool fua; /* WRITE_DATA */
        struct {
            enum ask_shape shape;
            bool scan;
        } ask; /* the four ASKs */
        struct {
            enum read_shape shape;
            bool retain;
        } log; /* READ_LOG, MISREAD_LOG */
        struct {
            enum read_shape shape;
            bool own; /* log 08h */
        } telemetry;  /* READ_TELEMETRY, MISREAD_TELEMETRY, RELEASE_CAPTURE */
        struct {
            bool with_mcda;
            bool retain;
        } create;               /* CREATE_CAPTURE */
        enum read_shape errors; /* READ_ERRORS */
        enum interval interval; /* SET_INTERVAL */
        enum pause pause;       /* LET_TIME_PASS */
        bool on;                /* the other SETs and the ENABLEs */
        bool wrong_etdas;       /* MISSET_BEHAVIOR; or else ACRE */
        bool abrupt;            /* SHUT_DOWN_AND_CUT */
    };
    struct spot at;
    uint32_t dice; /* for whatever else the action has to choose */

    /* What it came to when it was last taken. */
    uint32_t nsid;
    struct extent blocks;
};
