#include "lib/runner/test.h"

const struct cost full_budget = {.time = 120 * SECOND,
                                 .written = 256 * MIB,
                                 .errors = 500,
                                 .captures = 600,
                                 .resets = 5,
                                 .cuts = 3};

struct cost spent(const struct test *t)
{
    return session_spent(t->session);
}

/* An emulator cannot wear out, and a virtual clock costs nobody any time. */
static struct cost price(const struct runner *r, struct cost cost)
{
    if (!r->run->emulated)
        return cost;
    return (struct cost){.time = r->session.device->ops->now ? 0 : cost.time};
}

static bool fits_budget(const struct runner *r, struct cost cost)
{
    const struct cost over = cost_minus(price(r, cost), r->budget);
    /* Whatever is written has to fit the journal first, for an emulator too. */
    const bool fits = cost.written <= full_budget.written;
    return r->run->settings->soak || (fits && !over.time && !over.written && !over.errors &&
                                      !over.captures && !over.resets && !over.cuts);
}

bool draw_on_budget(struct runner *r, struct cost cost)
{
    if (!fits_budget(r, cost))
        return false;
    r->budget = cost_minus(r->budget, price(r, cost));
    return true;
}

bool could_afford(const struct test *t, struct cost cost)
{
    return fits_budget(t->runner, cost);
}

bool afford(struct test *t, struct cost cost)
{
    return draw_on_budget(t->runner, cost);
}

/* Of saving that many blocks, changing them and putting them back. */
static struct cost cost_of_changing(struct test *t, uint64_t blocks)
{
    const struct pace *pace = &t->session->pace;
    const uint64_t bytes = blocks * namespace_of(t)->block_size;
    const double each = (double)pace->moving / (double)max64(pace->moved, 1);
    /* They are read, written, and read again. */
    return (struct cost){.time = (uint64_t)(3 * each * (double)bytes), .written = bytes};
}

bool checks_by_reading(const struct test *t)
{
    return t->runner->undo.in->beside_others && !t->runner->undo.in->trusted_list;
}

struct cost cost_of_unreadable(struct test *t, uint64_t blocks)
{
    const struct id_controller *id = nvm_controller_of(t);
    /* Its trial shows what a list can be trusted for, and how long a read takes to fail. */
    if ((id->oncs & ONCS_WRITE_UNCORRECTABLE) || id->wusl)
        need_reach(t, KIND_UNCORRECTABLE);
    struct cost cost = cost_of_changing(t, blocks);
    cost.errors = checks_by_reading(t) ? 2 * blocks : 0;
    cost.time += cost.errors * t->session->pace.failed_read;
    return cost;
}

uint64_t scan_timeout(const struct test *t)
{
    const struct command scan = cmd_get_lba_status(0, ATYPE_SCAN, 0, 0, NULL, 4);
    return session_timeout(t->session, &scan);
}

uint64_t read_timeout(const struct test *t)
{
    const struct command read = cmd_blocks(IO_READ, 0, one_block(0), 0);
    return session_timeout(t->session, &read);
}
