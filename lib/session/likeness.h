/* Whether a drive or a namespace is still the one that it was. */
#pragma once

#include "lib/nvme/identify.h"
#include "lib/util/text.h"

bool same_drive(const struct id_controller *a, const struct id_controller *b);

enum likeness { SAME_NAMESPACE, OTHER_IDENTIFIERS, OTHER_FORMAT };

/* Adds each field that differs to `text`, with both of its values. */
enum likeness compare_namespaces(struct text *text, const struct id_namespace *then,
                                 const struct id_namespace *now);
/* What a finding's script knows the tested drive by. The caller frees it. */
char *drive_in_words(const struct id_controller *controller, const struct id_namespace *ns);
