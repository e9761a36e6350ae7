/* Flags for every block of a namespace, kept as runs. */
#pragma once

#include "lib/util/extent.h"

struct block_map {
    struct map_run {
        uint64_t start; /* it ends where the next begins */
        uint32_t flags;
    } * runs;
    size_t count;
    size_t room;
};

/* The blocks with all of `all`, one of `any` unless that is 0, and none of `none`. */
struct which {
    uint32_t all;
    uint32_t any;
    uint32_t none;
};

#define WHICH(...) ((struct which){__VA_ARGS__})

/* No block has a flag. A zeroed map needs this first. */
void map_reset(struct block_map *map);
void map_free(struct block_map *map);
void map_change(struct block_map *map, struct extent within, struct which which, uint32_t set,
                uint32_t clear);
/* The first stretch of such blocks; its count is 0 if there is none. */
struct extent map_find(const struct block_map *map, struct extent within, struct which which);
uint32_t map_flags(const struct block_map *map, uint64_t lba);
