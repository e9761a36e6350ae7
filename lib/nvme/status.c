#include "lib/nvme/status.h"

#include <libnvme.h>

#if __has_include(<nvme/lib.h>) /* version 3 */
#define nvme_status_to_string libnvme_status_to_string
#endif

const char *status_name(uint16_t status)
{
    /* libnvme's strings are a name, a colon and a sentence. */
    static char name[80];
    const char *text = nvme_status_to_string(status, false);
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, ":"), text);
    return name;
}

struct phrase status_phrase(uint16_t status)
{
    struct phrase phrase = {"success"};
    if (status)
        snprintf(phrase.text, sizeof phrase.text, "status %03Xh (%s)", status, status_name(status));
    return phrase;
}
