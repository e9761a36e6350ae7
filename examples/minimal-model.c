/*
 * The least that nvme-cts can test: a controller with one namespace in memory. Build it with
 *
 *     cc -shared -fPIC minimal-model.c -o model.so
 *
 * and then let take_command() call your own firmware's handlers instead.
 */
#include <nvme-cts/model.h>

#include <string.h>

enum { BLOCK_SIZE = 512, BLOCKS = 8192, NSID = 1 };
enum { INVALID_OPCODE = 0x01, INVALID_FIELD = 0x02, INVALID_NAMESPACE = 0x0b, OUT_OF_RANGE = 0x80 };

static uint8_t media[BLOCKS][BLOCK_SIZE];
static uint32_t error_recovery; /* feature 05h */

/* NVMe is little-endian. */
static void put(uint8_t *field, uint64_t value, size_t size)
{
    for (size_t i = 0; i < size; i++)
        field[i] = (uint8_t)(value >> 8 * i);
}

static uint16_t identify(const struct nvme_cts_command *c)
{
    static const char serial_model_firmware[68] = "EXAMPLE0001         "
                                                  "Minimal example model                   "
                                                  "1.0    ";
    const uint8_t cns = (uint8_t)c->cdw10;
    if (cns > 2 || c->data_length < 4096)
        return INVALID_FIELD;
    memset(c->data, 0, 4096);
    if (cns == 1) {
        memcpy(c->data + 4, serial_model_firmware, sizeof serial_model_firmware);
        put(c->data + 80, 0x10200, 4); /* VER */
        put(c->data + 516, 1, 4);      /* NN */
    } else if (cns == 2) {
        put(c->data, c->nsid < NSID ? NSID : 0, 4); /* the active namespaces */
    } else if (c->nsid == NSID) {
        put(c->data, BLOCKS, 8);     /* NSZE */
        put(c->data + 8, BLOCKS, 8); /* NCAP */
        c->data[130] = 9;            /* LBADS of format 0 */
    }
    return 0;
}

static uint16_t admin(struct nvme_cts_command *c)
{
    const uint8_t selector = (uint8_t)c->cdw10;
    switch (c->opcode) {
    case 0x02: /* Get Log Page: an empty error log, and a health log of zeros */
        if (selector != 0x01 && selector != 0x02)
            return INVALID_FIELD;
        if (selector == 0x01 && c->nsid != 0 && c->nsid != UINT32_MAX) /* it is the controller's */
            return INVALID_FIELD;
        memset(c->data, 0, c->data_length);
        return 0;
    case 0x06:
        return identify(c);
    case 0x09: /* Set Features */
    case 0x0a: /* Get Features */
        if (selector != 0x05)
            return INVALID_FIELD;
        if (c->opcode == 0x09)
            error_recovery = c->cdw11 & 0xffff;
        c->dw0 = error_recovery;
        return 0;
    default:
        return INVALID_OPCODE;
    }
}

static uint16_t io(const struct nvme_cts_command *c)
{
    const uint64_t slba = (uint64_t)c->cdw11 << 32 | c->cdw10;
    const size_t count = (c->cdw12 & 0xffff) + 1;
    if (c->opcode > 0x02)
        return INVALID_OPCODE;
    if (c->nsid != NSID)
        return INVALID_NAMESPACE;
    if (c->opcode == 0x00) /* Flush, with no cache to empty */
        return 0;
    if (slba >= BLOCKS || count > BLOCKS - slba)
        return OUT_OF_RANGE;
    if (c->data_length < count * BLOCK_SIZE)
        return INVALID_FIELD;
    if (c->opcode == 0x01)
        memcpy(media[slba], c->data, count * BLOCK_SIZE);
    else
        memcpy(c->data, media[slba], count * BLOCK_SIZE);
    return 0;
}

static void take_command(void *self, struct nvme_cts_command *c)
{
    (void)self;
    const uint16_t status = c->sqid ? io(c) : admin(c);
    c->status = status ? (uint16_t)(status | NVME_CTS_DNR) : 0;
}

static void reset(void *self)
{
    (void)self;
    error_recovery = 0;
}

const struct nvme_cts_model nvme_cts_model = {
    .version = NVME_CTS_MODEL_VERSION, .command = take_command, .reset = reset};
