/* Raw pages, rebuilt from the values that a tool has printed. */
#pragma once

#include "lib/saved/reading.h"

enum told_string { TOLD_SN, TOLD_MN, TOLD_FR, TOLD_STRINGS };
enum { TOLD_FIELDS = 6 }; /* of enum id_field, those up to NN */

struct page *blank_identity(void);
void tell_string(struct page *identity, enum told_string which, const char *value);
void tell_field(struct page *identity, enum id_field field, uint64_t value);
/* Either may be NULL. */
void tell_type(struct page *identity, const char *cntrltype, const char *subnqn);

struct page *told_health(uint64_t error_entries);
struct page *told_namespace(uint32_t nsid, uint64_t nsze, unsigned lbads, unsigned ms);
/* Only whether opcode 86h is supported matters. */
struct page *told_effects(uint32_t entry_of_86h);

struct told_error {
    uint64_t count, sqid, cid, status_field, location, lba, nsid, vs;
};

/* Starts as one unused entry. */
struct page *blank_errors(void);
/* `slot` is below MOST_ERROR_SLOTS. */
void tell_error(struct page *log, size_t slot, const struct told_error *entry);

/* Log 0Eh is told in the order of its bytes. */
struct page *told_lba_log(uint64_t lslplen, uint64_t nlslne, uint64_t estulb, uint64_t lsgc);
void tell_element(struct page *log, uint64_t neid, uint64_t nlrd, uint64_t ratype);
void tell_range(struct page *log, uint64_t rslba, uint64_t rnlb);

/* Digits with any thousands separators, up to a letter or a bracket. False if there are none. */
bool parse_grouped(const char *string, uint64_t *value);
