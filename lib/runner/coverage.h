/* What the suite covers. A new specification, or a new feature, is one entry here. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/profile/settings.h"

/* X(symbol, name, subject), in the order of the reports. */
#define SPECIFICATIONS(X) \
    X(TP_4016, "TP 4016", "Get LBA Status") \
    X(TP_4079, "TP 4079", "Telemetry and Data Area 4") \
    X(ECN_003, "ECN 003", "Error log, error recovery, metadata, write cache") \
    X(BASE_2_2, "Base 2.2", "What the base specification adds to those") \
    X(NVM_1_2, "NVM Command Set 1.2", "What the command set adds to those") \
    X(OCP_2_7, "OCP", "The Datacenter NVMe SSD Specification 2.7")

/*
 * X(symbol, name, word for --require, test, why its cases do not apply), in the order of the
 * summary. The test may use `id` and `settings`. A feature that every drive has needs only a name.
 */
#define FEATURES(X) \
    X(GET_LBA_STATUS, "Get LBA Status", "get-lba-status", (id->oacs & OACS_GET_LBA_STATUS), \
      "Get LBA Status is not supported (OACS bit 9 is clear)") \
    X(ALLOCATION, "Allocated blocks", "allocated-blocks", id->atype_allocated, \
      "ATYPE 02h is not supported (RALBAS is clear)") \
    X(TELEMETRY, "Telemetry", "telemetry", (id->lpa & LPA_TELEMETRY), \
      "telemetry is not supported (LPA bit 3 is clear)") \
    X(DATA_AREA_4, "Data Area 4", "data-area-4", (id->lpa & LPA_DATA_AREA_4), \
      "Data Area 4 is not supported (LPA bit 6 is clear)") \
    X(ERROR_LOG, "Error log", NULL, true, NULL) \
    X(ERROR_RECOVERY, "Error recovery", NULL, true, NULL) \
    X(METADATA_POINTER, "Metadata pointer", NULL, true, NULL) \
    X(WRITE_CACHE, "Write cache", NULL, true, NULL) \
    X(OCP, "OCP", NULL, settings->ocp, "the OCP rules apply only with --profile ocp")

struct specification {
    const char *name;
    const char *subject;
};

struct feature {
    const char *name;
    const char *word;
    bool (*present)(const struct id_controller *, const struct settings *);
    const char *absence;
};

/* Arrays of one, so that each symbol is a constant pointer, which the compiler checks. */
#define X(symbol, ...) extern const struct specification symbol[1];
SPECIFICATIONS(X)
#undef X
#define X(symbol, ...) extern const struct feature symbol[1];
FEATURES(X)
#undef X

/* Each ends with NULL. */
extern const struct specification *const specifications[];
extern const struct feature *const features[];
