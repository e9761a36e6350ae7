/* Write Uncorrectable: that it is taken, and what a read of its blocks gets. */
#include "suites/common/state.h"

/* Both limits count pages of at least 4 KiB. Before version 2.0, drives apply MDTS to it too. */
static bool has_to_be_taken(const struct oracle *o, struct extent blocks)
{
    const struct id_controller *id = o->facts.controller;
    const uint8_t mdts = id->ver < NVME_VERSION(2, 0) ? id->mdts : 0;
    const uint8_t limit = id->wusl ? id->wusl : mdts;
    return ((id->oncs & ONCS_WRITE_UNCORRECTABLE) || id->wusl) &&
           (!limit || limit >= 32 || blocks.count * data_stride(o->facts.ns) <= 4 * KIB << limit);
}

bool were_made_valid(const struct oracle *o, struct extent blocks)
{
    return o->causes == BY_COMMAND && !HAS(o, blocks, .none = REWRITTEN) &&
           !HAS(o, blocks, .none = READABLE);
}

static void judge_reading(struct oracle *o, struct extent blocks, uint16_t status)
{
    const struct extent invalid = FIND(o, blocks, .all = INVALID);
    /* Another block of the read may have failed first, in a way of its own. */
    const bool only_cause = !HAS(o, blocks, .none = INVALID | WAS_HEALTHY) &&
                            !HAS(o, blocks, .any = BY_MEDIUM | BY_COMPONENT) &&
                            (status != STATUS_UNWRITTEN_BLOCK || invalid.count == blocks.count);
    const bool restarted = HAS(o, invalid, .all = RESTARTED);
    if (invalid.count && (!status || only_cause))
        old_expect(o, status == STATUS_UNRECOVERED_READ,
                   ONE_OF({VWC_11, IF_BROKEN}, {ERR_13, FITS}), BINDS,
                   "expected Unrecovered Read Error for a read of " BLOCKS
                   "%s, as Write Uncorrectable wrote " BLOCKS ", got %s",
                   SPAN(blocks), restarted ? " after the restart" : "", SPAN(invalid),
                   status_phrase(status).text);
    else if (status == STATUS_UNRECOVERED_READ && were_made_valid(o, blocks))
        old_expect(o, false, ONE_OF({VWC_01, IF_BROKEN}, {ERR_13, FITS}), BINDS,
                   "expected " BLOCKS " to be readable once they are rewritten, got %s",
                   SPAN(blocks), status_phrase(status).text);
}

void judge_uncorrectable(struct oracle *o, const struct command *c, uint16_t status)
{
    const struct extent blocks = blocks_of(c);
    if (!inside(blocks, whole(o->facts.ns)) || status >> 8 == SCT_PATH)
        return;
    if (c->opcode == IO_READ && !c->psdt)
        judge_reading(o, blocks, status);
    if (c->opcode == IO_WRITE_UNCORRECTABLE && status && status != STATUS_CAPACITY_EXCEEDED &&
        has_to_be_taken(o, blocks))
        OLD_EXPECT(o, false, ERR_13, BINDS | CERTAIN,
                   "expected Write Uncorrectable, which is advertised, to take " BLOCKS ", got %s",
                   SPAN(blocks), status_phrase(status).text);
}
