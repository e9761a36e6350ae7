/* How putting blocks back has left them. */
#pragma once

#include "lib/undo/undo.h"

/* Besides undo->unsaved. Release with aftermath_free(). */
struct aftermath {
    /* These are not as they were. */
    struct extent_set damaged;  /* by the run, and would not go back */
    struct error why;           /* not */
    struct extent_set outside;  /* by the run, which may not write there */
    struct extent_set doubtful; /* by the run, or else they hold newer data */
    struct extent_set unseen;   /* not saved, and next to doubtful ones */
    struct extent_set revived;  /* they were unreadable, and now read as if they were good */
    /* Nor are these, through no doing of the run. */
    struct extent_set newer;
    struct extent_set lost;
    /* These are back. */
    struct extent_set strays; /* neighbours that a command had harmed */
    struct extent_set undone; /* put back before, until a restart undid that */
    bool unforetold;          /* some strays lay beyond the reach that the drive had shown */
    struct extent changed;    /* one of the strays, whose data had changed */
};

bool is_damaged(const struct undo *undo, const struct aftermath *aftermath);
/* Which blocks are not as they were, and why. */
void describe_damage(struct text *text, const struct undo *undo, const struct aftermath *aftermath);
/* Notes for the user on all that is no damage of the run's. */
void note_aftermath(struct undo *undo, const struct aftermath *aftermath);
void aftermath_free(struct aftermath *aftermath);
