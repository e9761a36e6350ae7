#include "lib/runner/catalogue.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const struct specification specifications[SPECIFICATION_COUNT] = {
    {"TP 4016", "Get LBA Status", GET_LBA_STATUS},
    {"TP 4079", "Telemetry and Data Area 4", TELEMETRY | DATA_AREA_4},
    {"ECN 003", "Error log, error recovery, metadata, write cache", 0},
};

/* This is also the order of the groups in every report. */
const struct feature features[FEATURE_COUNT] = {
    {"Get LBA Status", " CAP GLS ORD CMPC LOG RAE GEN RI AEN FLOW ", GET_LBA_STATUS},
    {"Telemetry", " TEL ", TELEMETRY},
    {"Data Area 4", " DA4 HBS ", DATA_AREA_4},
    {"Error log", " ERR ", 0},
    {"Error recovery", " TLER ", 0},
    {"Metadata pointer", " MSGL ", 0},
    {"Write cache", " VWC ", 0},
};

static const struct case_spec *cases[256];
static size_t case_count;

/* Where the case's group stands in the table above. */
static size_t rank_of(const struct case_spec *spec)
{
    char word[sizeof spec->group + 2];
    snprintf(word, sizeof word, " %s ", spec->group);
    for (size_t i = 0; i < FEATURE_COUNT; i++) {
        const char *found = strstr(features[i].groups, word);
        if (found)
            return i << 8 | (size_t)(found - features[i].groups);
    }
    complain("the group of %s is missing from the table of features", spec->id);
    abort();
}

static bool comes_before(const struct case_spec *a, const struct case_spec *b)
{
    return rank_of(a) == rank_of(b) ? strcmp(a->id, b->id) < 0 : rank_of(a) < rank_of(b);
}

void catalogue_add(struct case_spec *spec, const char *name, void (*body)(struct test *))
{
    int prefix = (int)strcspn(name, "_");
    snprintf(spec->group, sizeof spec->group, "%.*s", prefix, name);
    snprintf(spec->id, sizeof spec->id, "%.*s-%s", prefix, name, name + prefix + 1);
    spec->body = body;
    if (case_count == COUNT_OF(cases) || !specification_of(spec)) {
        complain("%s names no known specification, or the catalogue is full", spec->id);
        abort();
    }
    size_t at = case_count++;
    for (; at && comes_before(spec, cases[at - 1]); at--)
        cases[at] = cases[at - 1];
    cases[at] = spec;
}

size_t catalogue_size(void)
{
    return case_count;
}

const struct case_spec *catalogue_at(size_t index)
{
    return cases[index];
}

const struct case_spec *catalogue_find(const char *id)
{
    for (size_t i = 0; i < case_count; i++)
        if (strcmp(cases[i]->id, id) == 0)
            return cases[i];
    return NULL;
}

const struct feature *feature_of(const struct case_spec *spec)
{
    /* CAP spans the features, so a case's own need goes before its group. */
    for (size_t i = 0; i < FEATURE_COUNT && strcmp(spec->group, "CAP") == 0; i++)
        if (spec->needs & features[i].need)
            return &features[i];
    return &features[rank_of(spec) >> 8];
}

const struct specification *specification_of(const struct case_spec *spec)
{
    for (size_t i = 0; i < SPECIFICATION_COUNT; i++)
        if (strncmp(spec->source, specifications[i].name, strlen(specifications[i].name)) == 0)
            return &specifications[i];
    return NULL;
}

const char *level_name(enum level level)
{
    return level == LEVEL_SHALL ? "shall" : "should";
}

void describe_needs(struct text *text, unsigned needs)
{
    static const char *const names[] = {"change",
                                        "write",
                                        "reset",
                                        "soak",
                                        "@power-cycle",
                                        "@media-error",
                                        "@component-failure",
                                        "@slow-recovery",
                                        "@telemetry-capture"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (needs & (unsigned)CHANGE << i)
            text_join(text, ", ", names[i]);
}
