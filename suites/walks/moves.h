/* The generator of steps. It knows nothing of the drive's answers, or of the oracle. */
#pragma once

#include "suites/walks/walker.h"

enum { MOST_QUEUED = 96, RECENT_RANGES = 8, MOST_MOVES = 32 };

struct generator {
    const struct walker *walker;
    uint64_t dice;
    /* A move is a few steps that belong together. */
    struct step queue[MOST_QUEUED];
    size_t queued;
    size_t taken;
    struct spot recent[RECENT_RANGES];
    size_t recent_count;
    unsigned weights[MOST_MOVES];
    unsigned turn,
        freezes; /* for rare moves, which take their forms in turn so that none is left out */
    unsigned moves_left; /* of this stretch */
    bool pressing;       /* the queue leads up to a restart, and may spend what budget is left */
};

/* spots.c */
/* No expression rolls the dice twice, or a seed would give other steps with another compiler. */
uint32_t draw(struct generator *g, uint32_t sides);
bool chance(struct generator *g, uint32_t one_in);
struct spot range_in(const struct generator *g, uint8_t place, int64_t start, int64_t end);
struct spot whole_place(const struct generator *g, uint8_t place);
/* Anywhere, at an end of its place, or across its middle, where the wide boundaries are. */
struct spot fresh_range(struct generator *g);
/* Next to, inside, across or around the other. */
struct spot range_near(struct generator *g, struct spot other);
struct spot some_range(struct generator *g);
struct spot wide(const struct generator *g, struct spot range);
struct spot surroundings(const struct generator *g, struct spot range);

/* moves.c */
/* Its first steps show whether the drive lists bad blocks without their neighbours. */
void generator_begin(struct generator *g, const struct walker *walker, uint64_t seed);
struct step next_step(struct generator *g);
/* Queues steps that give the restart something to lose, the restart, and a look at everything. */
void plan_restart(struct generator *g, enum action restart, unsigned ordinal);
