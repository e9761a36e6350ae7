/* What a case may know about the drive and the run, and how it speaks to the user. */
#pragma once

#include "lib/nvme/describe.h"
#include "lib/rules/rule.h"
#include "lib/runner/result.h"

const struct id_controller *controller_of(const struct test *t);
/* With the fields of CNS 06h filled in. */
const struct id_controller *nvm_controller_of(struct test *t);
/* Skips if there is no namespace to work in. */
const struct id_namespace *namespace_of(struct test *t);
/* Those of --nsid that could take test data. A case starts in the first of --nsid. */
const struct id_namespace *writable_namespaces(struct test *t, size_t *count);
/* Makes one of them the namespace to work in, until the clause or the case ends. */
void use_namespace(struct test *t, uint32_t nsid);
const uint32_t *active_namespaces(const struct test *t, size_t *count);
/* Any active namespace. False if the drive will not describe it. */
bool describe_namespace(struct test *t, uint32_t nsid, struct id_namespace *ns);
const struct settings *settings_of(const struct test *t);
const struct rule *rule_of(const struct test *t);
/* Whether the profile states that trait. If it does, the report says that the verdict rests on it.
 */
bool declares(struct test *t, const char *trait);
/* The run's --out. */
const char *folder_of(const struct test *t);
const struct device *device_of(const struct test *t);
uint32_t max_transfer(const struct test *t);
/* For a dump, the bytes that it holds of a log; else UINT64_MAX. */
uint64_t captured_length(const struct test *t, uint8_t lid);

/* The steps that a finding will show: start them here, set them aside, or go back to those. */
void forget_steps(struct test *t);
void keep_steps(struct test *t);
void return_to_kept_steps(struct test *t);
/* For a finding that the case's own steps do not show: it gets that one instead, or none. */
void rest_finding_on(struct test *t, const struct exchange *exchange);

/* Skips as not applicable without the feature, or fails if the run requires it. */
void end_unless_supported(struct test *t, const struct feature *feature);
/* For .applies. */
void to_any_drive(struct test *t);

/* Tells the user, now and in the reports, something that is no verdict. */
void announce(struct test *t, const char *text);
void show_progress(const struct test *t, const char *what, uint64_t done, uint64_t total);
/* For messages. They last as long as case_memory() does. */
const char *case_text(struct test *t, const char *format, ...) PRINTF_LIKE(2, 3);
const char *blocks_text(struct test *t, struct extent blocks);
const char *status_text(struct test *t, uint16_t status);
struct figure *figure_of(struct test *t);
