/* A capture that the drive made before the run may be a vendor's only trace of a fault. */
#pragma once

struct test;

/* Saves such a capture, once in a run. Skips if it cannot. */
void keep_capture(struct test *t);
