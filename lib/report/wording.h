/* The sentences that the console and the report files share. */
#pragma once

#include "lib/runner/result.h"

#define STEPS_HEADING "Steps, by their lines in trace.jsonl"

/* The label if there is one, else the device; safe to print. The caller frees it. */
char *run_name(const struct run *run);
const char *or_unknown(const char *string);
void describe_version(struct text *text, const struct id_controller *id);
/* The options and traits in force, as they would be typed. */
void describe_options(struct text *text, const struct run *run);
/* What the gate has against a case, beyond a broken rule. */
void describe_objection(struct text *text, const struct run *run, const struct result *result);
/* One line: a skip starts with its cause, a waived case with its reason. */
void describe_outcome(struct text *text, const struct run *run, const struct result *result);
/* As in "VWC-03.2 (shall): The sentence. (Its sources)". */
void describe_clause(struct text *text, const struct clause *clause);
/* What an engineer needs beyond that line, each line indented by `indent` and ended. */
void describe_details(struct text *text, const struct run *run, const struct result *result,
                      const char *indent);
void describe_cuts(struct text *text, const struct result *r);
/* The hook events and traits that the verdict rests on, into an empty `text`. */
void describe_reliance(struct text *text, const struct run *run, const struct result *result);
/* As in "1,2,4"; nothing for a run in one namespace. */
void describe_nsids(struct text *text, const struct run *run);
/* How far each kind of command was seen to reach, which is the limit of the undo's promise. */
void describe_reach(struct text *text, const struct run *run);
