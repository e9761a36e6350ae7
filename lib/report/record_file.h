/* results.json, and verdicts.txt, which is the part of it that stays the same from run to run. */
#pragma once

#include "lib/report/record.h"
#include "lib/session/session.h"

bool record_write(json_object *record, const char *folder, struct error *error);
bool verdicts_write(const json_object *record, const char *folder, struct error *error);
/* NULL if it is not ours, or of a later format. The caller releases it. */
json_object *record_read(const char *folder, struct error *error);

/* The same observer, which also brings the run's results.json up to date as each case ends. */
const struct observer *keeping_record(const struct run *run, const struct observer *observer);
