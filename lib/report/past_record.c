/* Reading one results.json back. Only what a merge needs stays in memory. */
#include "lib/report/folder.h"
#include "lib/report/past_runs.h"
#include "lib/report/record_file.h"
#include "lib/report/sums.h"

static struct past_case read_case(const json_object *one)
{
    const char *id = text_at(one, "id");
    return (struct past_case){.id = kept(id, min64(strlen(id), MOST_ID_LENGTH)),
                              .title = kept_whole(text_at(one, "title")),
                              .message = kept_whole(text_at(one, "outcome")),
                              .verdict = verdict_at(one, "verdict"),
                              .fails_gate = case_fails_gate(one),
                              .blocked = !strcmp(text_at(one, "gate"), "blocked"),
                              .partial = count_at(one, "partial"),
                              .abandoned = flag_at(one, "unfinished")};
}

bool read_past_record(struct past_run *run, struct words *doubts, struct error *error)
{
    SCOPED(json_release) json_object *record = record_read(run->folder, error);
    const json_object *drive = object_at(record, "drive");
    const size_t count = count_at(record, "cases");
    if (!record)
        return false;
    if (count > MOST_CASES)
        return failed(error,
                      "%s/" RECORD_NAME " has more than %d cases, which is the limit for one run",
                      run->folder, MOST_CASES);
    run->cases = xcalloc(count, sizeof *run->cases);
    for (; run->count < count; run->count++)
        run->cases[run->count] = read_case(item_at(record, "cases", run->count));
    run->device = kept_whole(text_at(record, "device"));
    run->model = kept_whole(text_at(drive, "model"));
    run->serial = kept_whole(text_at(drive, "serial"));
    run->firmware = kept_whole(text_at(drive, "firmware"));
    run->no_writes = kept_whole(text_at(record, "no_writes"));
    run->started = kept_whole(text_at(record, "started"));
    run->time = seconds(number_at(record, "duration_us"));
    run->incomplete = flag_at(record, "incomplete");
    run->narrowed = number_at(record, "narrowed");

    const bool distinct = count_past_cases(run);
    const struct tally said = tally_at(record, "counts");
    if (!strcmp(text_at(record, "state"), "running")) {
        words_add(doubts, "the run was killed, or is still going");
        return true;
    }
    if (!distinct || memcmp(said.of, run->tally.of, sizeof said.of) != 0 ||
        number_at(record, "status") != past_status(run))
        words_add(doubts, "the counts in " RECORD_NAME " do not add up to its cases");
    if (!sums_check(run->folder, doubts))
        words_add(doubts, "its " SUMS_NAME " is missing");
    return true;
}
