/* VWC: what power loss may leave of a write that was not durable yet. */
#include "suites/write-cache/cuts.h"
#include "suites/write-cache/steps.h"

CLAUSE(VWC_06, 1, SHALL,
       "Where power loss takes a cached write, the block holds older data and nothing else.",
       .sources = {{ECN_003, "6.3"}, {NVM_1_2, "2.1.4.3.2"}});
CLAUSE(VWC_06, 2, SHALL,
       "A write within AWUPF that power loss interrupts leaves all old data or all new data.",
       .sources = {{NVM_1_2, "2.1.4.3"}},
       .no_check = "The blocks of an interrupted write are not compared yet.");
CLAUSE(VWC_06, 3, SHALL, "A write within AWUPF that ends with an error leaves the earlier data.",
       .sources = {{NVM_1_2, "5.8"}}, .no_check = "No case makes a write fail in that way yet.");
CLAUSE(VWC_06, 4, SHALL, "AWUPF is at most AWUN, and NAWUPF lies between AWUPF and NAWUN.",
       .sources = {{NVM_1_2, "Figure 4"}}, .no_check = "No case compares these fields yet.");
CLAUSE(VWC_06, 5, SHALL, "A namespace's atomic sizes are at least the controller's.",
       .sources = {{NVM_1_2, "2.1.4.1"}}, .no_check = "No case compares these fields yet.");
CLAUSE(VWC_06, 6, SHALL, "The controller's atomic sizes hold for every format, and never change.",
       .sources = {{NVM_1_2, "2.1.4.1"}}, .no_check = "The suite formats no namespace.");
CLAUSE(VWC_06, 7, SHALL, "Without atomic boundaries, NABSN and NABSPF are 0.",
       .sources = {{NVM_1_2, "2.1.4.1"}},
       .untestable = "Those fields are the only sign that there are boundaries.");
CLAUSE(VWC_06, 8, SHALL,
       "In a shared namespace, each controller keeps the atomicity that it reports.",
       .sources = {{NVM_1_2, "2.1.4.1"}}, .no_check = "It needs a second controller.");
CLAUSE(VWC_06, 9, SHALL, "The controller's atomic sizes hold even across an atomic boundary.",
       .sources = {{NVM_1_2, "2.1.4.4"}},
       .no_check = "The blocks of an interrupted write are not compared yet.");
CLAUSE(VWC_06, 10, SHALL,
       "The boundary sizes are at least the atomic sizes, and NABO is at most the boundary sizes.",
       .sources = {{NVM_1_2, "2.1.4.4"}}, .no_check = "No case compares these fields yet.");
CLAUSE(VWC_06, 11, SHALL, "In Multiple Atomicity Mode, NAWUN, NAWUPF, NABSN and NABSPF are equal.",
       .sources = {{NVM_1_2, "2.1.4.5"}}, .no_check = "No case compares these fields yet.");
CLAUSE(VWC_06, 12, SHALL,
       "In Multiple Atomicity Mode, each piece of a write between two boundaries is atomic, also "
       "over power loss.",
       .sources = {{NVM_1_2, "2.1.4.5"}},
       .no_check = "It needs several commands in flight, and the suite sends one at a time.");

/* Data from before the last durable write breaks the rule that made that write durable. */
ON(block_read, block)
{
    if (block->since == SINCE_POWER_LOSS && block->was_cached && !is_older(block->holds))
        expect(o, VWC_06_1, block->holds == HOLDS_WHAT_IT_MAY, certainty_of(o, block->holds),
               "expected block %" PRIu64
               " to hold its last write or the one before after power loss, got %s",
               block->lba, block->got);
}

CASE(VWC_06, "Power loss leaves new data or older data",
     .text = "After power loss, a block with an unflushed write holds that write or older data, "
             "and nothing else, unless the cut interrupted a write to it.",
     .source = {ECN_003, "6.3"}, .now = {NVM_1_2, "2.1.4.3.2"}, .needs = CUTS_POWER)
{
    struct cuts *cuts = plan_cuts(t, KEPT_BY_NOTHING);
    while (next_cut(t, cuts)) {
        turn_cache(t, true);
        write_in_many_shapes(t, cuts);
        cut_and_check(t, cuts);
    }
    judged(t);
}
