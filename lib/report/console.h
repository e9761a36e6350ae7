/* What a run shows on standard output. */
#pragma once

#include "lib/runner/result.h"
#include "lib/runner/session.h"

/* Colour and live progress appear only on a terminal; NO_COLOR turns the colour off. */
const struct observer *console_observer(bool verbose);
void console_summary(const struct run *run);
