#pragma once

#include "lib/util/base.h"

#include <CUnit/CUnit.h>
#include <stdlib.h>
#include <string.h>

/* Each file is a suite, and each test adds itself to it. */
#define TEST(name) \
    static void name(void); \
    __attribute__((constructor)) static void add_##name(void) \
    { \
        add_test(__FILE__, #name, name); \
    } \
    static void name(void)

/*
 * The runner uses CUnit too, and CUnit cannot nest. So a test of a run names a function that makes
 * the run beforehand, and gets its trial to look at.
 */
struct trial;
#define TEST_OF_RUN(name, making) \
    static void check_##name(struct trial *trial); \
    static struct trial *trial_##name; \
    static void make_##name(void) \
    { \
        trial_##name = making; \
    } \
    __attribute__((constructor)) static void prepare_##name(void) \
    { \
        add_preparation(make_##name); \
    } \
    TEST(name) \
    { \
        check_##name(trial_##name); \
        trial_free(trial_##name); \
    } \
    static void check_##name(struct trial *trial)

void add_test(const char *file, const char *name, void (*test)(void));
void add_preparation(void (*preparation)(void));

/* These say what they got, which CUnit's own do not. */
#define ASSERT_TEXT(actual, expected) assert_text(__FILE__, __LINE__, actual, expected, true)
#define ASSERT_CONTAINS(actual, part) assert_text(__FILE__, __LINE__, actual, part, false)
void assert_text(const char *file, unsigned line, const char *actual, const char *expected,
                 bool whole);
