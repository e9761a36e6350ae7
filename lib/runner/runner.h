/* Runs the selected cases on one device. */
#pragma once

#include "lib/runner/result.h"
#include "lib/session/session.h"

/* Settings that know the catalogue's IDs. */
struct settings runner_settings(void);
struct device_options device_options_of(const struct settings *settings, unsigned allow);

/* Identifies the drive, and the namespaces that the run may write to. */
bool choose_namespaces(const struct run *run, struct session *session, bool thorough);

/* All but the device may be NULL. */
struct rig {
    struct device *device;
    const char *drive; /* the only one to begin on, as drive_in_words() has it */
    FILE *trace;
    const struct observer *observer;
    /* Fills in the run's forecast, and adds what to tell the user of it. */
    void (*forecast)(struct run *, struct session *, struct words *notes);
    /* It runs like a case, before them all, and has no verdict. */
    void (*event_check)(struct test *);
};

/*
 * Gives each case of the run a verdict, and leaves the drive as it was.
 * False, with every case an error, if it could not even begin.
 */
bool run_cases(struct run *run, const struct rig *rig, struct error *error);

/*
 * What a run will cost, found by rehearsing it on a model that is made to resemble the drive.
 * It sends the drive only commands that need no permission.
 */
void forecast_cost(struct run *run, struct session *session, struct words *notes);
