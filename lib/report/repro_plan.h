/* Whether a script can show a finding without harm, and what it would change and compare. */
#pragma once

#include "lib/runner/result.h"

/* A clause that can follow "since"; NULL if the finding gets a script. */
const char *why_no_script(const struct run *run, const struct result *result);

typedef bool step_test(const struct script_step *step);
bool any_step(const struct script *script, step_test *is);
step_test sets_feature, reads_telemetry, restarts, discards_capture, changes_drive;

/* The log that a step reads, or 0. */
uint8_t log_of(const struct script_step *step);
struct extent destroyed_by(const struct script_step *step);
/* The namespace whose blocks a step is about, or 0. */
uint32_t namespace_of_step(const struct script_step *step);
/* How repro_replies.bash is to look at the reply; NULL if it holds nothing to compare. */
const char *kind_of_reply(const struct result *result, const struct script_step *step);
bool is_compared(const struct result *result, const struct script_step *step);
