#include "suites/common/blocks.h"

extern rule_id ERR_13, VWC_01, VWC_08;

uint64_t blocks_per_command(struct test *t)
{
    uint32_t stride = data_stride(namespace_of(t));
    SKIP_UNLESS(t, stride <= max_transfer(t), "one block is more than a command can carry");
    return max64(min64(max_transfer(t), 64 * KIB) / stride, 1);
}

struct payload empty_payload(struct test *t, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    SKIP_UNLESS(t, !metadata_stride(ns) || device_of(t)->separate_metadata,
                "this transport cannot carry the separate metadata of namespace %u", ns->nsid);
    return (struct payload){blocks, case_buffer(t, blocks.count * data_stride(ns)),
                            case_buffer(t, blocks.count * metadata_stride(ns))};
}

static uint8_t *data_at(struct test *t, struct payload p, uint64_t lba)
{
    return p.data + (lba - p.blocks.start) * data_stride(namespace_of(t));
}

static uint8_t *metadata_at(struct test *t, struct payload p, uint64_t lba)
{
    const struct id_namespace *ns = namespace_of(t);
    return ns->extended ? data_at(t, p, lba) + ns->block_size
                        : p.metadata + (lba - p.blocks.start) * ns->ms;
}

struct payload pattern(struct test *t, struct extent blocks, uint64_t tag)
{
    const struct id_namespace *ns = namespace_of(t);
    struct payload p = empty_payload(t, blocks);
    for (uint64_t lba = blocks.start; lba < end_of(blocks); lba++) {
        uint8_t *data = data_at(t, p, lba);
        uint8_t *metadata = metadata_at(t, p, lba);
        uint64_t seed = scramble(lba) ^ scramble(~tag);
        for (size_t i = 0; i < ns->block_size; i += 8)
            put64(data + i, scramble(seed + i));
        memcpy(data, PATTERN_MARK, sizeof PATTERN_MARK - 1);
        for (size_t i = 0; i < ns->ms; i++)
            metadata[i] = (uint8_t)scramble(~seed + i);
    }
    return p;
}

struct payload original(struct test *t, struct extent blocks)
{
    struct payload p = empty_payload(t, blocks);
    original_blocks(t, blocks, p.data, p.metadata);
    return p;
}

bool same_data(struct test *t, struct payload a, struct payload b, uint64_t lba)
{
    return !memcmp(data_at(t, a, lba), data_at(t, b, lba), namespace_of(t)->block_size);
}

bool same_metadata(struct test *t, struct payload a, struct payload b, uint64_t lba)
{
    return !memcmp(metadata_at(t, a, lba), metadata_at(t, b, lba), namespace_of(t)->ms);
}

const char *difference_text(struct test *t, struct payload a, struct payload b, uint64_t lba)
{
    const bool in_data = !same_data(t, a, b, lba);
    const uint8_t *one = in_data ? data_at(t, a, lba) : metadata_at(t, a, lba);
    const uint8_t *other = in_data ? data_at(t, b, lba) : metadata_at(t, b, lba);
    const uint32_t size = in_data ? namespace_of(t)->block_size : namespace_of(t)->ms;
    uint32_t first = 0;
    uint32_t wrong = 0;
    for (uint32_t at = 0; at < size; at++)
        if (one[at] != other[at] && !wrong++)
            first = at;
    return case_text(t, "%u of its %u bytes of %s wrong, from byte %u on", wrong, size,
                     in_data ? "data" : "metadata", first);
}

struct command cmd_transfer(struct test *t, enum io_opcode opcode, struct payload p, uint32_t flags)
{
    /* PRACT and PRCHK stay 0, so protection information passes through as it is. */
    const struct id_namespace *ns = namespace_of(t);
    struct command command = cmd_blocks(opcode, ns->nsid, p.blocks, flags);
    command.data = p.data;
    command.data_length = (uint32_t)(p.blocks.count * data_stride(ns));
    command.metadata_length = (uint32_t)(p.blocks.count * metadata_stride(ns));
    command.metadata = command.metadata_length ? p.metadata : NULL;
    return command;
}

uint16_t read_blocks(struct test *t, struct extent blocks, uint32_t flags)
{
    const size_t mark = memory_mark(t);
    const uint16_t status =
        submit(t, cmd_transfer(t, IO_READ, empty_payload(t, blocks), flags)).status;
    release_to(t, mark);
    return status;
}

void write_blocks(struct test *t, struct payload payload, uint32_t flags)
{
    uint16_t status = submit(t, cmd_transfer(t, IO_WRITE, payload, flags)).status;
    DEPEND_ON(t, VWC_01, status == STATUS_SUCCESS, "a Write of %s ends with %s",
              blocks_text(t, payload.blocks), status_text(t, status));
}

void write_zeroes(struct test *t, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    const uint64_t most = most_zeroes(nvm_controller_of(t), ns);
    for (uint64_t done = 0; done < blocks.count; done += most) {
        const struct extent piece = slice(blocks, done, min64(blocks.count - done, most));
        const uint16_t status = submit(t, cmd_blocks(IO_WRITE_ZEROES, ns->nsid, piece, 0)).status;
        DEPEND_ON(t, VWC_01, status == STATUS_SUCCESS, "Write Zeroes ends with %s",
                  status_text(t, status));
    }
}

bool has_deallocation(struct test *t)
{
    return (controller_of(t)->oncs & ONCS_DATASET_MANAGEMENT) || nvm_controller_of(t)->dmrl;
}

void deallocate_blocks(struct test *t, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    SKIP_AS_INAPPLICABLE_UNLESS(t, has_deallocation(t), "Dataset Management is not supported");
    const uint64_t most = nvm_controller_of(t)->dmrsl ? nvm_controller_of(t)->dmrsl : UINT16_MAX;
    uint8_t *range = case_buffer(t, DSM_RANGE_SIZE);
    for (uint64_t done = 0; done < blocks.count; done += most) {
        const struct extent piece = slice(blocks, done, min64(blocks.count - done, most));
        const uint16_t status = submit(t, cmd_deallocate(ns->nsid, piece, range)).status;
        SKIP_UNLESS(t, status == STATUS_SUCCESS, "Dataset Management ends with %s",
                    status_text(t, status));
    }
}

void flush(struct test *t)
{
    uint16_t status = submit(t, cmd_flush(namespace_of(t)->nsid)).status;
    DEPEND_ON(t, VWC_08, status == STATUS_SUCCESS, "Flush ends with %s", status_text(t, status));
}

bool in_pieces(struct test *t, struct extent blocks, bool (*step)(struct test *, struct extent))
{
    bool ok = true;
    for (uint64_t done = 0; ok && done < blocks.count;) {
        size_t mark = memory_mark(t);
        struct extent piece =
            slice(blocks, done, min64(blocks.count - done, blocks_per_command(t)));
        ok = step(t, piece);
        done += piece.count;
        release_to(t, mark);
    }
    return ok;
}

static bool *met_unwritten(struct test *t)
{
    static const char key;
    return case_notes(t, &key, sizeof(bool));
}

static bool read_piece(struct test *t, struct extent piece)
{
    const uint16_t status =
        submit_aside(t, cmd_transfer(t, IO_READ, empty_payload(t, piece), 0)).status;
    *met_unwritten(t) |= status == STATUS_UNWRITTEN_BLOCK;
    return status == STATUS_SUCCESS;
}

void skip_if_unwritten(struct test *t)
{
    NEED(t, MORE_ROOM, !*met_unwritten(t),
         "unwritten blocks cannot be read (DULBE), and so could not be put back; give a "
         "--write-range that holds data");
}

bool readable(struct test *t, struct extent blocks)
{
    return in_pieces(t, blocks, read_piece);
}

bool has_write_uncorrectable(struct test *t)
{
    return (controller_of(t)->oncs & ONCS_WRITE_UNCORRECTABLE) || nvm_controller_of(t)->wusl;
}

bool can_write_uncorrectable(struct test *t)
{
    /* Without a hook, it is better to try, and to skip with a pointer to the finding. */
    return has_write_uncorrectable(t) && !(is_irreversible(t, KIND_UNCORRECTABLE) &&
                                           finding_of(t, ERR_13) && may(t, MEDIA_ERROR));
}

void write_uncorrectable(struct test *t, struct extent blocks)
{
    const struct id_namespace *ns = namespace_of(t);
    SKIP_UNLESS(t, has_write_uncorrectable(t),
                "it needs Write Uncorrectable, which the drive lacks");
    const uint64_t most = most_uncorrectable(nvm_controller_of(t), ns, max_transfer(t));
    for (uint64_t done = 0; done < blocks.count; done += most) {
        struct extent piece = slice(blocks, done, min64(blocks.count - done, most));
        uint16_t status = submit(t, cmd_blocks(IO_WRITE_UNCORRECTABLE, ns->nsid, piece, 0)).status;
        SKIP_UNLESS(t, status == STATUS_SUCCESS, "Write Uncorrectable ends with %s",
                    status_text(t, status));
    }
}

void inject(struct test *t, enum hook_event event, struct extent blocks)
{
    stimulate(t, (struct stimulus){.event = event, .blocks = blocks});
}

void make_unreadable(struct test *t, struct extent blocks)
{
    if (can_write_uncorrectable(t))
        write_uncorrectable(t, blocks);
    else
        inject(t, HOOK_MEDIA_ERROR, blocks);
}

static bool repair_piece(struct test *t, struct extent piece)
{
    write_blocks(t, original(t, piece), 0);
    return true;
}

void repair(struct test *t, struct extent blocks)
{
    in_pieces(t, blocks, repair_piece);
}

static bool piece_is_original(struct test *t, struct extent piece)
{
    struct payload before = original(t, piece);
    struct payload read = empty_payload(t, piece);
    bool same = submit(t, cmd_transfer(t, IO_READ, read, 0)).status == STATUS_SUCCESS;
    for (uint64_t lba = piece.start; same && lba < end_of(piece); lba++)
        same = same_data(t, before, read, lba);
    return same;
}

bool repaired(struct test *t, struct extent blocks)
{
    return in_pieces(t, blocks, piece_is_original);
}
