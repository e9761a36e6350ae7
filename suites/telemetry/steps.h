/* Making and reading telemetry captures. */
#pragma once

#include "lib/nvme/telemetry.h"
#include "lib/runner/log_stream.h"
#include "suites/common/features.h"
#include "suites/common/state.h"

/* A capture that lands in the middle of a read spoils the read, not the drive's verdict. */
enum { GENERATION_RETRIES = 4 };
enum { GENERATIONS = 256 };

/* Leaves the reply to the checks. */
void try_header(struct test *t, uint8_t lid, unsigned flags);
/* With RAE 1. Skips if it cannot be read. */
struct telemetry header_of(struct test *t, uint8_t lid);
struct telemetry create_capture(struct test *t);
/* Through the hook. Returns the header once it shows the capture, or after the grace time. */
struct telemetry controller_capture(struct test *t);
/* Whether such a capture, in any case of this run, took the generation number from FFh to 0. */
bool saw_generation_roll(struct test *t);
/* One of those two, by log. Skips if a controller-initiated capture does not show. */
struct telemetry new_capture(struct test *t, uint8_t lid);
/* Reads the header of log 08h with RAE 0. */
void release_capture(struct test *t);

enum log_part { ITS_LAST_BLOCK, ITS_FIRST_BLOCK, FROM_THE_HEADER_ON, LOG_PARTS };

/* The same by a read of its data, which is first read with RAE 1 to compare with. */
void release_with(struct test *t, enum log_part part);
/* Whether the log has been captured anew, or released, since `header` was read. */
bool moved_on(struct test *t, const struct telemetry *header);
/* Releases captures until none is held, as the drive may have put some off. Skips if one stays. */
void release_all_captures(struct test *t);
/* Whether log 00h says that Create takes an MCDA. */
bool has_mcdas(struct test *t);
/* As host_behavior(), but skips if it cannot be read. */
uint8_t *current_behavior(struct test *t);
/* Skips unless ETDAS then has that value. */
void set_etdas(struct test *t, uint8_t etdas);

/* Blocks 1 to the end of `area`, as far as the drive lets a host reach. */
struct extent area_blocks(const struct test *t, const struct telemetry *header, unsigned area);
/* For a dump: fails if the file stops short of `area`, unless it was saved up to an earlier one. */
void check_saved_length(struct test *t, const struct clause *clause, const struct telemetry *header,
                        unsigned area);

/* Of one reading of areas 1 to 3, and of samples of area 4. */
struct reading {
    struct telemetry header;
    uint32_t crc;     /* of those areas, their sizes and the reason identifier */
    bool varied;      /* the blocks are not all alike, so a mix-up could show */
    unsigned changes; /* that the case had seen in that log by then */
};

/* What differs in a later reading, or in a read between the two; NULL if nothing does. */
const char *difference(struct test *t, const struct reading *before, const struct reading *after);
/* A part that skips if the data could not have differed. */
void need_varied_data(struct test *t, const struct reading *reading);
/* The body of a part that the run cannot afford. */
void skip_for_soak(struct test *t);
/* Has the case start again, and in the end skip, if what others did has spoiled it. */
void give_way(struct oracle *o, const struct clause *clause, const struct others_act *act);
/* The blocks of area 4 beyond area 3; none unless ETDAS is set. */
struct extent area_4_blocks(struct test *t, const struct telemetry *header);
/* Sets ETDAS if the drive has an area 4. It suits try_part(), as the host may not allow it. */
void prefer_area_4(struct test *t);

/* Small reads on each side of the block `edge`, and then the longest read across it. */
void read_across(struct test *t, uint8_t lid, uint64_t edge, struct extent log);

/* Reads again until the generation number holds throughout, and skips if it never does. */
struct reading read_capture(struct test *t, uint8_t lid);
/* Twice, and skips if the data does not hold still by itself. */
struct reading read_steady_capture(struct test *t, uint8_t lid);

void for_each_log(struct test *t, void (*body)(struct test *, unsigned lid));
/* Has both headers judged as they are, and those of new captures where the run may make them. */
void judge_headers(struct test *t);
/* Draws the areas to scale in the report. */
void show_areas(struct test *t, const struct telemetry *header);
