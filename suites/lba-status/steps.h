/* Asking with Get LBA Status, and planting blocks for it to find. */
#pragma once

#include "lib/nvme/lba_status.h"
#include "suites/common/areas.h"
#include "suites/common/blocks.h"

/* With a new buffer of `length` bytes. A range above 65,535 blocks is sent as RL 0. */
struct command cmd_list(struct test *t, enum atype atype, struct extent range, uint32_t length);
/* Whether the list and all that it counts have come. */
bool is_sound(const struct lba_list *list);
/* Sends a valid command and returns its list as it came. Skips if it is refused. */
struct lba_list raw_list(struct test *t, struct command command);
/* One command, whose list is well formed; else the case skips. */
struct lba_list get_lba_status(struct test *t, enum atype atype, struct extent range,
                               uint32_t length);

/* Everything that the drive reports for a range, over as many commands as that takes. */
struct survey {
    struct extent *blocks;
    size_t count;
};

struct survey survey(struct test *t, enum atype atype, struct extent range);
struct survey survey_of(struct test *t, uint32_t nsid, enum atype atype, struct extent range);
/* With no command about more than `part` blocks. */
struct survey survey_in_parts(struct test *t, enum atype atype, struct extent range, uint16_t part);
/* With RL 0 in every command. */
struct survey survey_to_end(struct test *t, enum atype atype, uint64_t slba);
/* As a plain host pages: on from the last descriptor, and believing a 2h. */
struct survey page_as_host(struct test *t, enum atype atype, struct extent range, uint32_t length);

/* The first stretch of `blocks` that is not reported; its count is 0 if they all are. */
struct extent missing_from(const struct survey *survey, struct extent blocks);
bool covers(const struct survey *survey, struct extent blocks);
bool touches(const struct survey *survey, struct extent blocks);
/* Whether the budget has a scan with RL 0 from `slba`, which then takes it. If not, says why. */
bool afford_scan_from(struct test *t, uint64_t slba, const char **why);
/* A range that every namespace has, and that is cheap to scan. */
struct extent first_blocks(struct test *t);
/* Whether a question about just these blocks returns them all. */
bool reported(struct test *t, enum atype atype, struct extent blocks);
/* Rewrites the blocks, and lets Get LBA Status take them off the tracked list. */
void untrack(struct test *t, struct extent blocks);

enum planting { BY_UNCORRECTABLE, BY_UNCORRECTABLE_AND_SCAN, BY_HOOK };

/* Makes the blocks bad in a way that `atype` reports. Skips if this drive offers none. */
enum planting plant(struct test *t, enum atype atype, struct extent blocks);
/* In a way that has worked before, so that not reporting them is the drive's fault. */
void plant_unseen(struct test *t, enum planting way, struct extent blocks);
/* Plants `runs` separate runs in a clean area, in a shuffled order, and returns the area. */
struct extent plant_runs(struct test *t, enum atype atype, unsigned runs);
struct extent run_in(struct extent area, unsigned index);

void for_each_atype(struct test *t, void (*body)(struct test *, unsigned atype));
/* The same, and again in the other namespaces of --nsid. */
void for_each_atype_everywhere(struct test *t, void (*body)(struct test *, unsigned atype));
/* Surveys the area, and draws planted against reported blocks in the report. */
struct survey survey_planted(struct test *t, enum atype atype, struct extent area,
                             const struct extent *planted, size_t count);
void show_blocks(struct test *t, struct extent area, const struct extent *planted, size_t count,
                 const struct survey *survey);
