/* Every view of a reply, on buffers of exactly the size that each is promised. */
#include "lib/device/linux_sysfs.h"
#include "lib/nvme/describe.h"
#include "lib/nvme/identify.h"
#include "lib/nvme/lba_status.h"
#include "tests/fuzz/fuzz.h"

#include <libxml/xmlstring.h>

static void read_identify(struct input input)
{
    uint8_t *page = xcalloc(1, IDENTIFY_SIZE);
    take(&input, page, IDENTIFY_SIZE);
    struct id_controller controller = id_controller_parse(page);
    struct id_namespace ns = id_namespace_parse(1, page);
    id_controller_parse_nvm(&controller, page);
    id_namespace_parse_ids(&ns, page);
    if (!xmlCheckUTF8((const xmlChar *)controller.mn) || strpbrk(controller.mn, "\n\r\033"))
        abort();
    free(page);
}

static void walk_lists(const uint8_t *data, size_t size)
{
    const struct lba_list list = lba_list_parse(data, (uint32_t)size);
    const struct lba_log log = lba_log_parse(data, size);
    for (uint32_t i = 0; i < list.count; i++)
        if (!descriptor_at(&list, i).blocks.count)
            abort();
    for (struct log_element e = {0}; next_element(&log, &e);)
        for (uint32_t i = 0; i < e.ranges; i++)
            if (!range_at(&e, i).count)
                abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct command commands[] = {cmd_get_lba_status(1, ATYPE_SCAN, 0, 0, NULL, 8),
                                       cmd_get_log(LID_LBA_STATUS, 0, 0, NULL, 4),
                                       cmd_get_log(LID_ERRORS, 0, 0, NULL, 4),
                                       cmd_get_log(LID_HOST_TELEMETRY, 0, 0, NULL, 4),
                                       cmd_get_feature(FID_HOST_BEHAVIOR, SELECT_CURRENT, 0, NULL)};
    struct text text = {0};
    uint32_t dw0;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        describe_reply(&text, &commands[i], &(struct completion){0}, data, (uint32_t)size);
    text_free(&text);
    read_identify((struct input){data, size});
    if (size >= LBA_LOG_UNIT)
        walk_lists(data, size);
    text_add(&text, "%.*s", (int)size, size ? (const char *)data : "");
    linux_parse_event(text_of(&text), "nvme0", &dw0);
    text_free(&text);
    return 0;
}
