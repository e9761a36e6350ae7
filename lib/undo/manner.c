#include "lib/undo/manner.h"

#include "lib/undo/patience.h"

static const struct {
    uint32_t flags;
    enum { AS_ASKED, WHOLE_PIECES, SINGLE_BLOCKS } size;
} manners[MANNERS] = {{IO_FUA, AS_ASKED},
                      {0, AS_ASKED},
                      {IO_FUA, WHOLE_PIECES},
                      {0, WHOLE_PIECES},
                      {IO_FUA, SINGLE_BLOCKS}};

enum write_kind rewriting_kind(const struct undo *undo)
{
    return manners[undo->manner].flags & IO_FUA ? KIND_FUA_WRITE : KIND_WRITE;
}

bool rewrites_whole_pieces(const struct undo *undo)
{
    return manners[undo->manner].size == WHOLE_PIECES;
}

void try_next_manner(struct undo *undo)
{
    undo->manner = (undo->manner + 1) % MANNERS;
}

bool write_in_manner(struct undo *undo, const struct blocks *blocks)
{
    const uint32_t flags = manners[undo->manner].flags;
    const uint64_t step = manners[undo->manner].size == SINGLE_BLOCKS ? 1 : blocks->where.count;
    for (uint64_t done = 0; done < blocks->where.count; done += step) {
        const struct blocks part = blocks_part(blocks, slice(blocks->where, done, step));
        while (!blocks_write(undo->session, &part, flags) &&
               !blocks_write(undo->session, &part, flags ^ IO_FUA))
            if (!worth_retrying(undo->session, &undo->with_writes))
                return false;
        undo->with_writes = (struct patience){0};
    }
    return true;
}

bool write_back(struct undo *undo, struct extent blocks)
{
    bool ok = true;
    /* One piece that is refused does not keep the others from going back. */
    for (struct extent piece, left = blocks; (piece = undo_first_piece(undo, left)).count;
         left = part_above(piece, left)) {
        SCOPED(blocks_free) struct blocks saved = blocks_new(&undo->session->ns, piece);
        session_progress(undo->session, "putting blocks back", piece.start - blocks.start,
                         blocks.count);
        ok &= undo_original(undo, &saved) && write_in_manner(undo, &saved);
    }
    return ok;
}
