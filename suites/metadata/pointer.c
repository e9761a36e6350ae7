/* MSGL: the two forms of the metadata pointer. */
#include "suites/common/areas.h"
#include "suites/common/blocks.h"
#include "suites/common/namespaces.h"

GROUP(MSGL, .place = 160, .feature = METADATA_POINTER);

static bool advertises_metadata_sgl(const struct facts *facts)
{
    return facts->controller->sgls & SGLS_METADATA_SGL;
}

CLAUSE(MSGL_01, 1, SHALL,
       "With PSDT 10b, MPTR is the address of a Qword-aligned SGL segment that holds exactly one "
       "descriptor, through which separate metadata goes.",
       .binds = advertises_metadata_sgl, .binds_when = "with SGLS bit 19",
       .sources = {{ECN_003, "Figure 12"}, {BASE_2_2, "Figure 92"}});
CLAUSE(MSGL_01, 2, SHALL,
       "With PSDT 10b, an MPTR that is not Qword-aligned is refused, or treated as if it were.",
       .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "No case sends such an MPTR yet.");
CLAUSE(MSGL_01, 3, SHALL, "The one descriptor may lead on to further descriptors for the metadata.",
       .sources = {{BASE_2_2, "Figure 92"}},
       .no_check = "The suite's descriptor is always a Data Block.");

CLAUSE(MSGL_02, 1, SHALL,
       "With PSDT 00b, MPTR is the address of a contiguous, Dword-aligned buffer, through which "
       "separate metadata goes.",
       .sources = {{ECN_003, "Figure 12"}, {BASE_2_2, "Figure 92"}});
CLAUSE(MSGL_02, 2, SHALL, "MPTR is used only if metadata is not interleaved with the data.",
       .sources = {{ECN_003, "Figure 12"}, {BASE_2_2, "Figure 91"}},
       .no_check = "No case gives a metadata buffer to a format that needs none.");
CLAUSE(MSGL_02, 3, SHALL,
       "With PSDT 00b, an MPTR that is not Dword-aligned is refused, or treated as if it were.",
       .sources = {{BASE_2_2, "Figure 92"}}, .no_check = "No case sends such an MPTR yet.");
CLAUSE(
    MSGL_02, 4, SHALL,
    "With PSDT 01b, MPTR is the address of one buffer, which may be byte-aligned if SGLS says so.",
    .sources = {{BASE_2_2, "Figure 92, Figure 313"}},
    .no_check = "No back end can choose PSDT 01b.");

static const struct clause *clause_for(enum psdt psdt)
{
    return psdt == PSDT_PRP ? MSGL_02_1 : MSGL_01_1;
}

static bool has_separate_metadata(const struct id_namespace *ns)
{
    return metadata_stride(ns);
}

static bool transfers(struct test *t, enum io_opcode opcode, struct payload payload, enum psdt psdt)
{
    struct command command = cmd_transfer(t, opcode, payload, 0);
    command.psdt = psdt;
    uint16_t status = submit(t, command).status;
    if (psdt == PSDT_ANY)
        SKIP_UNLESS(t, !status, "an ordinary command ends with %s", status_text(t, status));
    else
        CHECK(t, clause_for(psdt), status == STATUS_SUCCESS,
              "expected a %s with PSDT %s to succeed, got %s", opcode == IO_READ ? "Read" : "Write",
              psdt == PSDT_PRP ? "00b" : "10b", status_text(t, status));
    return status == STATUS_SUCCESS;
}

/* Each way is paired with an ordinary command, or two equal mistakes would cancel out. */
static void moves_whole(struct test *t, struct extent blocks, enum psdt psdt)
{
    for (unsigned reading = 0; reading <= 1; reading++) {
        struct payload written = pattern(t, blocks, reading);
        struct payload read = empty_payload(t, blocks);
        if (!transfers(t, IO_WRITE, written, reading ? PSDT_ANY : psdt) ||
            !transfers(t, IO_READ, read, reading ? psdt : PSDT_ANY))
            continue;
        for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
            CHECK(t, clause_for(psdt),
                  same_data(t, written, read, lba) && same_metadata(t, written, read, lba),
                  "expected block %" PRIu64 " whole after a %s with PSDT %s, got %s", lba,
                  reading ? "Read" : "Write", psdt == PSDT_PRP ? "00b" : "10b",
                  difference_text(t, written, read, lba));
    }
}

static uint64_t most_blocks(struct test *t)
{
    return max64(min64(max_transfer(t) / data_stride(namespace_of(t)), 1024), 1);
}

/* One block, an odd number, and enough for the metadata to pass a page. */
static void in_other_lengths(struct test *t, unsigned psdt)
{
    const uint64_t counts[] = {1, 3, UINT64_C(1) << (63 - __builtin_clzll(most_blocks(t)))};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        const uint64_t count = min64(counts[i], most_blocks(t));
        need_depth(t, (struct cost){.written = 2 * count * data_stride(namespace_of(t))});
        moves_whole(t, clean_area(t, count), psdt);
    }
}

static void goes_both_ways(struct test *t, enum psdt psdt)
{
    SKIP_UNLESS(t, device_of(t)->chooses_psdt, "this back end cannot choose PSDT; vfio: can");
    moves_whole(t, clean_area(t, min64(4, most_blocks(t))), psdt);
    try_part_with(t, "other lengths", in_other_lengths, psdt);
}

CASE(MSGL_01, "Metadata goes through a one-descriptor SGL segment",
     .text = "With PSDT 10b, separate metadata goes both ways through a Qword-aligned SGL segment "
             "that holds exactly one descriptor.",
     .source = {ECN_003, "Figure 12"}, .now = {BASE_2_2, "Figure 92"}, .needs = WRITE)
{
    const bool advertised = controller_of(t)->sgls & SGLS_METADATA_SGL;
    SKIP_AS_INAPPLICABLE_UNLESS(
        t, advertised || declares(t, "try-metadata-sgl"),
        "SGLS bit 19 is clear; try-metadata-sgl in a profile tries it anyway");
    /* A drive without SGLs would take the descriptors for addresses. */
    SKIP_AS_INAPPLICABLE_UNLESS(t, controller_of(t)->sgls & SGLS_SUPPORTED,
                                "SGLs are not supported");
    need_namespace(t, has_separate_metadata, "separate metadata");
    goes_both_ways(t, PSDT_METADATA_SGL);
}

CASE(MSGL_02, "Metadata goes through a Dword-aligned buffer",
     .text = "With PSDT 00b, separate metadata goes both ways through a contiguous buffer that "
             "need only be Dword-aligned.",
     .source = {ECN_003, "Figure 12"}, .now = {BASE_2_2, "Figure 92"}, .needs = WRITE)
{
    need_namespace(t, has_separate_metadata, "separate metadata");
    goes_both_ways(t, PSDT_PRP);
}
