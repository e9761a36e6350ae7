/* What a run shows on standard output. */
#pragma once

#include "lib/runner/result.h"
#include "lib/session/session.h"

/* Colour and live progress appear only on a terminal; NO_COLOR turns the colour off. */
const struct observer *console_observer(bool verbose);
/* Only progress and notices. */
const struct observer *console_of_restore(void);
void console_end_progress(void);
/* `reports` is a line that says where they are, or NULL. The verdict comes last. */
void console_summary(const struct run *run, const char *reports);
