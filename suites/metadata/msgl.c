/* MSGL: the two forms of the metadata pointer. */
#include "suites/common/namespaces.h"
#include "suites/lba-status/steps.h"

GROUP(MSGL, .place = 160, .feature = METADATA_POINTER);

static bool has_separate_metadata(const struct id_namespace *ns)
{
    return metadata_stride(ns);
}

static bool transfers(struct test *t, enum io_opcode opcode, struct payload payload, enum psdt psdt,
                      bool binding)
{
    struct command command = cmd_transfer(t, opcode, payload, 0);
    command.psdt = psdt;
    uint16_t status = submit(t, command).status;
    SKIP_UNLESS(t, psdt != PSDT_ANY || status == STATUS_SUCCESS, "an ordinary command ends with %s",
                status_text(t, status));
    SHALL_IF(t, binding, status == STATUS_SUCCESS, "expected a %s with PSDT %s to succeed, got %s",
             opcode == IO_READ ? "Read" : "Write", psdt == PSDT_PRP ? "00b" : "10b",
             status_text(t, status));
    return status == STATUS_SUCCESS;
}

/* Each way is paired with an ordinary command, or two equal mistakes would cancel out. */
static void moves_whole(struct test *t, struct extent blocks, enum psdt psdt, bool binding)
{
    for (unsigned reading = 0; reading <= 1; reading++) {
        struct payload written = pattern(t, blocks, reading);
        struct payload read = empty_payload(t, blocks);
        if (!transfers(t, IO_WRITE, written, reading ? PSDT_ANY : psdt, binding) ||
            !transfers(t, IO_READ, read, reading ? psdt : PSDT_ANY, binding))
            continue;
        for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++)
            SHALL_IF(t, binding,
                     same_data(t, written, read, lba) && same_metadata(t, written, read, lba),
                     "expected block %" PRIu64 " whole after a %s with PSDT %s, got %s", lba,
                     reading ? "Read" : "Write", psdt == PSDT_PRP ? "00b" : "10b",
                     difference_text(t, written, read, lba));
    }
}

static void goes_both_ways(struct test *t, enum psdt psdt, bool binding)
{
    SKIP_UNLESS(t, device_of(t)->chooses_psdt, "this back end cannot choose PSDT; vfio: can");
    /* One block, an odd number, and enough for the metadata to pass a page. */
    const uint64_t most = min64(max_transfer(t) / data_stride(namespace_of(t)), 1024);
    const uint64_t counts[] = {4, 1, 3, UINT64_C(1) << (63 - __builtin_clzll(most | 1))};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        const uint64_t count = min64(counts[i], max64(most, 1));
        if (i &&
            !afford_depth(t, (struct cost){.written = 2 * count * data_stride(namespace_of(t))})) {
            partial(t, "other lengths: it needs --soak");
            return;
        }
        moves_whole(t, clean_area(t, count), psdt, binding);
    }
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
    goes_both_ways(t, PSDT_METADATA_SGL, advertised);
}

CASE(MSGL_02, "Metadata goes through a Dword-aligned buffer",
     .text = "With PSDT 00b, separate metadata goes both ways through a contiguous buffer that "
             "need only be Dword-aligned.",
     .source = {ECN_003, "Figure 12"}, .now = {BASE_2_2, "Figure 92"}, .needs = WRITE)
{
    need_namespace(t, has_separate_metadata, "separate metadata");
    goes_both_ways(t, PSDT_PRP, true);
}
