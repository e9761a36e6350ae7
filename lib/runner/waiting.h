/* Time, by the device's clock, and asynchronous events. */
#pragma once

#include "lib/runner/catalogue.h"

uint64_t now(const struct test *t);
/* Than --max-wait allows. */
void skip_if_too_long(struct test *t, uint64_t duration);
void pause_for(struct test *t, uint64_t duration);
/* Sends an event request, unless one is outstanding. Skips if this back end cannot. */
void request_events(struct test *t);
/* The same, and skips if the controller has refused it. */
void listen_for_events(struct test *t);
bool await_event(struct test *t, uint64_t deadline, struct event *event);
/* Where a skip points if the controller refuses event requests. The suites set it. */
extern const struct rule *rule_of_event_requests;
