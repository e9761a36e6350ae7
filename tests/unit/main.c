#include "lib/util/text.h"
#include "tests/unit/unit.h"

#include <CUnit/Basic.h>

enum { MOST_TESTS = 256 };

static struct {
    const char *file;
    const char *name;
    void (*test)(void);
} tests[MOST_TESTS];
static size_t test_count;
static void (*preparations[MOST_TESTS])(void);
static size_t preparation_count;

void add_test(const char *file, const char *name, void (*test)(void))
{
    if (test_count == MOST_TESTS)
        abort();
    tests[test_count].file = file;
    tests[test_count].name = name;
    tests[test_count++].test = test;
}

void add_preparation(void (*preparation)(void))
{
    preparations[preparation_count++] = preparation;
}

void assert_text(const char *file, unsigned line, const char *actual, const char *expected,
                 bool whole)
{
    char *message = formatted("got '%s', expected '%s'", actual ? actual : "(null)", expected);
    const bool holds =
        actual && (whole ? !strcmp(actual, expected) : strstr(actual, expected) != NULL);
    CU_assertImplementation(holds, line, message, file, "", CU_FALSE);
    free(message);
}

int main(void)
{
    for (size_t i = 0; i < preparation_count; i++)
        preparations[i]();
    if (CU_initialize_registry() != CUE_SUCCESS)
        return EXIT_FAILURE;
    for (size_t i = 0; i < test_count; i++) {
        CU_pSuite suite = CU_get_suite(tests[i].file);
        CU_add_test(suite ? suite : CU_add_suite(tests[i].file, NULL, NULL), tests[i].name,
                    tests[i].test);
    }
    CU_basic_run_tests();
    const bool passed = CU_get_number_of_tests_run() == test_count && !CU_get_number_of_failures();
    CU_cleanup_registry();
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
