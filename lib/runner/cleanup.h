/* What the runner does to the drive between cases: trials of reach, and the undo. */
#pragma once

struct runner;

/* Undoes a case, which had those hook events. If that fails, the run halts. */
void clean_up(struct runner *runner, const char *id, unsigned hook_events);
/* Tries the kinds of command that the last case was started again for. */
void learn_wanted_reaches(struct runner *runner);
/* Audits every saved block. Unless all is as it was, the journal stays and the user is told. */
void finish_undo(struct runner *runner);
/* Whatever is printed for later use has to name the drive where it is now. */
void follow_drive(struct runner *runner);
