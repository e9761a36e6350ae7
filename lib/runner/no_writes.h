/* A run that was asked to write and could not must not look like one that did. */
#pragma once

#include "lib/runner/result.h"

/* Sets `no_writes`, unless no selected case would have written. Each must have its verdict. */
void explain_no_writes(struct run *run, const struct session *session);
