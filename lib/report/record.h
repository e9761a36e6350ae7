/* A run as data: what results.json holds, and what the other reports are made from. */
#pragma once

#include "lib/report/fields.h"

enum { RECORD_FORMAT = 1 };

/* The caller releases each of these. `kind` is "run" or "merge". */
json_object *record_new(const char *kind);
json_object *record_of_case(const struct run *run, const struct result *result);
json_object *records_of_cases(const struct run *run);
/* It takes over `cases`. */
json_object *record_of_run(const struct run *run, json_object *cases, bool running);

/* Whether the case of a record fails the job. */
bool case_fails_gate(const json_object *one);
