#include "lib/runner/coverage.h"

#define X(symbol, name, subject) const struct specification symbol[1] = {{name, subject}};
SPECIFICATIONS(X)
#undef X

#define X(symbol, name, word, test, absence) \
    static bool has_##symbol(const struct id_controller *id, const struct settings *settings) \
    { \
        (void)id; \
        (void)settings; \
        return test; \
    } \
    const struct feature symbol[1] = {{name, word, has_##symbol, absence}};
FEATURES(X)
#undef X

#define X(symbol, ...) symbol,
const struct specification *const specifications[] = {SPECIFICATIONS(X) NULL};
const struct feature *const features[] = {FEATURES(X) NULL};
#undef X
