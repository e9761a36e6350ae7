/* What the runner does to the drive between cases: trials of reach, and the undo. */
#pragma once

#include <stdbool.h>

struct runner;

/* Undoes a case. If that fails, the journal stays and the run halts. */
void clean_up(struct runner *runner, const char *id, bool had_hook_events);
/* Tries the kinds of command that the last case was started again for. */
void learn_wanted_reaches(struct runner *runner);
/* Reads back what the run has put back, if a restart could have undone that, and ends the journal.
 */
void finish_undo(struct runner *runner);
/* Whatever is printed for later use has to name the drive where it is now. */
void follow_drive(struct runner *runner);
