/*
 * One budget for the whole run. The least stimulus that decides a rule is always made; anything
 * deeper is paid for from here, at what this drive has been measured to take.
 */
#pragma once

#include "lib/session/cost.h"

struct test;

/* What a run starts with. */
extern const struct cost full_budget;

/* By the whole run so far. */
struct cost spent(const struct test *t);
bool could_afford(const struct test *t, struct cost cost);
/* The same, and takes it from the budget. */
bool afford(struct test *t, struct cost cost);

/* Whether an unreadable block has to be read, and so fails, before it may be written again. */
bool checks_by_reading(const struct test *t);
/* Of making that many unreadable, which includes such reads. */
struct cost cost_of_unreadable(struct test *t, uint64_t blocks);
/* The longest that one scan may take. */
uint64_t scan_timeout(const struct test *t);
uint64_t read_timeout(const struct test *t);
