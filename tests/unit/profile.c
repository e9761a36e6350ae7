#include "lib/profile/profile.h"

#include "lib/runner/runner.h"
#include "tests/unit/unit.h"

/* The settings that the bytes give, as a profile; or the error. */
static char *read_back(const void *bytes, size_t length)
{
    struct settings settings = runner_settings();
    struct text text = {0};
    struct error error;
    if (profile_parse(&settings, "p.ini", bytes, length, &error))
        profile_write(&text, &settings);
    else
        text_add(&text, "%s", error.text);
    settings_free(&settings);
    return text_take(&text);
}

static void assert_reads(const char *profile, const char *part)
{
    char *read = read_back(profile, strlen(profile));
    ASSERT_CONTAINS(read, part);
    free(read);
}

static const char clean[] = "[run]\nnsid = 16\nstrict = yes\n[waivers]\nGLS-06 = a; b # c\n";
static const char written[] = "format = 1\n[run]\nnsid = \"16\"\nstrict = "
                              "\"yes\"\n[drive]\n[waivers]\nGLS-06 = \"a; b # c\"\n";

TEST(files_as_people_save_them_read_like_clean_ones)
{
    static const char *const forms[] = {
        clean,
        written,
        "\xef\xbb\xbf[run]\r\nnsid = 0x10\r\nstrict = ON\r\n[waivers]\r\nGLS-06 = a; b # c",
        "# caf\xe9\n[run]\rnsid=10h\rstrict=1\r[waivers]\rGLS-06=a; b # c\r",
        "  [ RUN ] ; note\n\tNSID : '16' ; note\n    Strict = true # note\n\n[Waivers]\n gls-06 = "
        "\"a; b # c\" ; note\n",
        "nsid\xc2\xa0=\xc2\xa0\xe2\x80\x9c"
        "16\xe2\x80\x9d\nstrict = yes\n[waivers]\ngls_06 = a; b # c\n",
    };
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        assert_reads(forms[i], written);
}

TEST(utf_16_reads_in_both_orders_with_or_without_a_mark)
{
    for (size_t big = 0; big <= 1; big++) {
        uint8_t wide[2 * sizeof clean] = {big ? 0xfe : 0xff, big ? 0xff : 0xfe};
        for (size_t i = 0; clean[i]; i++)
            wide[2 + 2 * i + big] = (uint8_t)clean[i];
        for (size_t skipped = 0; skipped <= 2; skipped += 2) {
            char *read = read_back(wide + skipped, sizeof wide - skipped);
            ASSERT_TEXT(read, written);
            free(read);
        }
    }
}

TEST(long_lines_are_kept_whole)
{
    char *reason = formatted("%05000d end", 7);
    char *profile = formatted("; %s\n[waivers]\nGLS-06 = %s\n", reason, reason);
    assert_reads(profile, reason);
    free(profile);
    free(reason);
}

TEST(mistakes_get_their_line_and_the_nearest_match)
{
    assert_reads("\n[wavers]\n", "p.ini:2: unknown section [wavers]; did you mean [waivers]?");
    assert_reads("[waivers]\nCMPC-3 = x\n",
                 "p.ini:2: 'CMPC-3' matches no requirement ID; did you mean 'CMPC-03'?");
    assert_reads("[waivers]\nGLS-06 =\n", "p.ini:2: the waiver of GLS-06 gives no reason");
    assert_reads("[waivers]\nGLS-06 = a\ngls-06 = b\n", "p.ini:3: GLS-06 is waived twice");
    assert_reads("[run]\nlsiri-values = 1\n", "p.ini:2: 'lsiri-values' belongs under [drive]");
    assert_reads("strict\nnsid = x\n", "p.ini:1: expected 'key = value'");
    assert_reads("require = x\n", "The features are get-lba-status, allocated-blocks, telemetry");
    assert_reads("strict = maybe\n", "p.ini:1: strict: 'maybe' is neither yes nor no");
    assert_reads("write-range = 9-1\n", "not a range of blocks");
    assert_reads("format = 2\n", "it needs a newer nvme-cts");
    assert_reads("[waivers]\n\nGLS-06 = f\xfcr\n", "p.ini:3: this is not UTF-8 text");
}

TEST(permissions_default_by_device_and_write_implies_change)
{
    struct settings settings = runner_settings();
    struct error error;
    CU_ASSERT(settings_allow(&settings, "ref:worn") == ALLOW_ALL &&
              settings_allow(&settings, "qemu") == ALLOW_ALL);
    CU_ASSERT(!settings_allow(&settings, "/dev/nvme0") && !settings_allow(&settings, "reference"));
    CU_ASSERT(settings_set(&settings, settings_key("allow"), "write", &error));
    CU_ASSERT_EQUAL(settings_allow(&settings, "ref"), ALLOW_WRITE | ALLOW_CHANGE);
    settings_free(&settings);
}
