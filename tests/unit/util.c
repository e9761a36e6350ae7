#include "lib/util/crc32c.h"
#include "lib/util/extent.h"
#include "lib/util/parse.h"
#include "lib/util/series.h"
#include "lib/util/text.h"
#include "tests/unit/unit.h"

TEST(crc32c_gives_the_published_values)
{
    uint8_t bytes[32] = {0};
    CU_ASSERT_EQUAL(crc32c(0, "123456789", 9), 0xe3069283);
    CU_ASSERT_EQUAL(crc32c(0, bytes, sizeof bytes), 0x8a9136aa); /* RFC 3720 B.4 */
    CU_ASSERT_EQUAL(crc32c(crc32c(0, "1234", 4), "56789", 5), 0xe3069283);
}

TEST(series_give_back_every_byte_whichever_one_is_odd)
{
    uint8_t data[8 * 23] = {0};
    uint8_t back[sizeof data + 1];
    struct series series[8];
    series_write(data + 80, 13, UINT64_MAX - 5, 3);
    CU_ASSERT_EQUAL(series_pack(data, sizeof data, series, 2), 2);
    CU_ASSERT_EQUAL(series_pack(data, sizeof data, series, 1), 0);
    CU_ASSERT_EQUAL(series_pack(data, sizeof data - 1, series, 8), 0);
    for (size_t odd = 0; odd < sizeof data; odd++) {
        data[odd] ^= 0x10;
        memset(back, 0xaa, sizeof back);
        series_unpack(series, series_pack(data, sizeof data, series, 8), back);
        CU_ASSERT(!memcmp(back, data, sizeof data) && back[sizeof data] == 0xaa);
        data[odd] ^= 0x10;
    }
}

TEST(numbers_are_read_in_three_forms_and_no_other)
{
    static const char *const sixteens[] = {"16", "0x10", "0X10", "10h", "10H", "016"};
    static const char *const wrong[] = {"",   "h",   "0x",    "-1",  "+1",
                                        "1 ", "1.0", "0x10h", "1e3", "18446744073709551616"};
    uint64_t value;
    for (size_t i = 0; i < COUNT_OF(sixteens); i++)
        CU_ASSERT(parse_number(sixteens[i], &value) && value == 16);
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        CU_ASSERT_FALSE(parse_number(wrong[i], &value));
    CU_ASSERT(parse_seconds("0.25", &value) && value == 250 * MILLISECOND);
    CU_ASSERT_FALSE(parse_seconds("nan", &value) || parse_seconds("1,5", &value) ||
                    parse_seconds("9999999", &value));
}

TEST(only_harmless_text_is_printed_as_it_is)
{
    static const char *const pairs[][2] = {{"caf\xc3\xa9 <&>", "caf\xc3\xa9 <&>"},
                                           {"a\x1b[0m\n", "a\\x1B[0m\\x0A"},
                                           {"\xc3", "\\xC3"},
                                           {"\xc0\xaf", "\\xC0\\xAF"},
                                           {"\xc2\x9b", "\\xC2\\x9B"},
                                           {"\xed\xa0\x80", "\\xED\\xA0\\x80"},
                                           {"\xef\xbf\xbf", "\\xEF\\xBF\\xBF"},
                                           {"\xf4\x90\x80\x80", "\\xF4\\x90\\x80\\x80"}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        char *safe = printable(pairs[i][0]);
        ASSERT_TEXT(safe, pairs[i][1]);
        free(safe);
    }
}

TEST(shell_words_are_quoted_when_they_need_it)
{
    struct text text = {0};
    text_add_shell_word(&text, "/dev/nvme0");
    text_add_shell_word(&text, "");
    text_add_shell_word(&text, "it's $(x)");
    ASSERT_TEXT(text_of(&text), "/dev/nvme0'''it'\\''s $(x)'");
    text_free(&text);
}

TEST(gaps_are_found_in_any_order_and_at_the_top_of_the_range)
{
    const struct extent have[] = {{30, 5}, {10, 10}, {20, 3}, {UINT64_MAX - 1, 100}};
    struct extent gap = first_gap((struct extent){12, 100}, have, COUNT_OF(have));
    CU_ASSERT(gap.start == 23 && gap.count == 7);
    CU_ASSERT_EQUAL(first_gap((struct extent){10, 13}, have, COUNT_OF(have)).count, 0);
    CU_ASSERT_EQUAL(end_of(have[3]), UINT64_MAX);
    CU_ASSERT_FALSE(inside(have[3], (struct extent){0, 1000}));
}
