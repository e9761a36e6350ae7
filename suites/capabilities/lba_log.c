#include "suites/common/state.h"

ON(log_read, it)
{
    const struct command *c = it->command;
    const uint16_t status = it->done->status;
    if (!log_offset_of(c) && c->data_length == LBA_LOG_UNIT &&
        (o->facts.controller->oacs & OACS_GET_LBA_STATUS))
        OLD_EXPECT(o, !status && !buffer_untouched(c->data, 8, LBA_LOG_UNIT), CAP_03, BINDS,
                   "expected the header of log 0Eh with OACS bit 9 set, got %s",
                   status ? status_phrase(status).text : "success without data");
}

ON(intervals_read, done)
{
    OLD_EXPECT(o, !done->status, CAP_03, BINDS,
               "expected Get Features 15h to work with OACS bit 9 set, got %s",
               status_phrase(done->status).text);
}

ON(intervals_set, it)
{
    const uint32_t cdw11 = it->command->cdw11;
    if (!sends_other_lsipi(o, cdw11) && o->intervals.has_lsiri &&
        (uint16_t)cdw11 == o->intervals.lsiri)
        OLD_EXPECT(o, !it->done->status, CAP_03, BINDS | CERTAIN,
                   "expected Set Features 15h to take LSIRI %u, or round it, got %s",
                   o->intervals.lsiri, status_phrase(it->done->status).text);
}
