/* A small polled PCIe driver: one admin and one I/O queue, one command at a time. */
#include "lib/device/back_end.h"
#include "lib/device/barrier.h"
#include "lib/device/pci_sysfs.h"
#include "lib/device/registers.h"
#include "lib/device/vfio_loan.h"
#include "lib/device/vfio_pci.h"
#include "lib/nvme/buffer.h"
#include "lib/util/bytes.h"
#include "lib/util/interrupt.h"

#include <endian.h>
#include <unistd.h>

/* The region that the controller can reach, in its own pages. Data and metadata follow. */
enum page { ADMIN_SQ, ADMIN_CQ, IO_SQ, IO_CQ, PRP_LIST, SGL_SEGMENT, FIRST_BUFFER_PAGE };
enum { MOST_ENTRIES = 32, DOORBELLS = 0x1000, EVENT_CID = 0xfff0 };

/* One page of PRP entries is enough for this much. */
static const size_t data_room = MIB;
static const size_t metadata_room = 256 * KIB;

struct queue_pair {
    uint16_t id;
    uint16_t entries;
    uint16_t tail;
    uint16_t head;
    bool phase;
};

struct vfio {
    struct device device;
    struct loan loan;
    struct pci_snapshot configured;
    struct port_hold port;
    uint32_t csts_before_cut;
    uint64_t timeout;
    struct pci_function pci;
    struct registers registers;
    size_t page;
    size_t data_at;
    size_t metadata_at;
    struct queue_pair queues[2]; /* by enum queue */
    uint16_t last_cid;
    bool running;
    bool expects_cut;
    bool event_requested;
};

static struct vfio *vfio_of(struct device *device)
{
    return (struct vfio *)device;
}

static bool read_register(struct device *device, uint32_t offset, uint32_t *value)
{
    /* Like a function that has gone from the bus, once the kernel has recalled it. */
    const volatile uint32_t *bar = vfio_of(device)->pci.bar;
    *value = bar ? le32toh(bar[offset / 4]) : UINT32_MAX;
    device_barrier(); /* a controller has stopped before its queues are wiped */
    return true;
}

static bool write_register(struct device *device, uint32_t offset, uint32_t value)
{
    device_barrier(); /* the entry before its doorbell */
    if (vfio_of(device)->pci.bar)
        vfio_of(device)->pci.bar[offset / 4] = htole32(value);
    return true;
}

static size_t offset_of(const struct vfio *v, enum page page)
{
    return page * v->page;
}

static uint32_t doorbell(const struct vfio *v, uint16_t qid, bool completion)
{
    return DOORBELLS + (2U * qid + completion) * cap_doorbell_stride(v->registers.cap);
}

static void post(struct vfio *v, struct queue_pair *q, const uint8_t sqe[SQE_SIZE])
{
    memcpy(v->pci.memory + offset_of(v, q->id ? IO_SQ : ADMIN_SQ) + (size_t)q->tail * SQE_SIZE, sqe,
           SQE_SIZE);
    q->tail = (uint16_t)((q->tail + 1) % q->entries);
    write_register(&v->device, doorbell(v, q->id, false), q->tail);
}

static bool take_completion(struct vfio *v, struct queue_pair *q, struct completion *completion)
{
    const uint8_t *cqe =
        v->pci.memory + offset_of(v, q->id ? IO_CQ : ADMIN_CQ) + (size_t)q->head * CQE_SIZE;
    if ((*(const volatile uint8_t *)(cqe + 14) & 1) != q->phase)
        return false;
    device_barrier(); /* the phase tag before the rest, and before the data */
    *completion = completion_decode(cqe);
    q->head = (uint16_t)((q->head + 1) % q->entries);
    q->phase ^= !q->head;
    write_register(&v->device, doorbell(v, q->id, true), q->head);
    return true;
}

static void request_event(struct vfio *v)
{
    uint8_t sqe[SQE_SIZE];
    command_encode(&(struct command){.opcode = ADMIN_EVENT_REQUEST}, EVENT_CID, sqe);
    post(v, &v->queues[ADMIN_QUEUE], sqe);
    v->event_requested = true;
}

enum polled { NOTHING_YET, COMPLETED, BROKEN };

/* `cid` is the command that is outstanding on `q`, or 0. */
static enum polled poll_queue(struct vfio *v, struct queue_pair *q, uint16_t cid,
                              struct completion *done)
{
    if (!take_completion(v, q, done))
        return NOTHING_YET;
    if (cid && done->cid == cid)
        return COMPLETED;
    if (q->id || done->cid != EVENT_CID || !v->event_requested) {
        failed(&v->device.error, "the controller completed command %04Xh, which is not outstanding",
               done->cid);
        return BROKEN;
    }
    v->event_requested = false;
    v->device.event_refusal = done->status;
    if (!done->status)
        device_add_event(&v->device, done->dw0);
    if (!done->status && v->device.event_count < EVENT_QUEUE_DEPTH)
        request_event(v);
    return NOTHING_YET;
}

static bool is_healthy(struct vfio *v)
{
    uint32_t csts;
    read_register(&v->device, REG_CSTS, &csts);
    if (csts == UINT32_MAX)
        return failed(&v->device.error, "the controller has gone from the bus");
    if (csts & CSTS_CFS)
        return failed(&v->device.error, "the controller reports a fatal status (CSTS.CFS)");
    if ((csts & CSTS_RDY))
        return true;
    return failed(&v->device.error, "the controller is no longer ready");
}

static bool is_still_ours(struct vfio *v)
{
    if (!pci_is_recalled(&v->pci))
        return true;
    pci_close(&v->pci);
    return v->running = failed(&v->device.error, "the kernel has taken the device away");
}

/* By its configuration space, since some hosts treat an access that no BAR answers as fatal. */
static bool has_power(struct vfio *v)
{
    return is_still_ours(v) && (pci_change_since(v->loan.address, v->configured) == PCI_UNCHANGED ||
                                failed(&v->device.error, "the controller has lost its power"));
}

static bool execute(struct vfio *v, enum queue queue, uint8_t sqe[SQE_SIZE], uint64_t timeout,
                    struct completion *done)
{
    const uint64_t start = monotonic_now();
    v->last_cid = (uint16_t)(v->last_cid % (EVENT_CID - 1) + 1);
    put16(sqe + 2, v->last_cid);
    post(v, &v->queues[queue], sqe);
    for (;;) {
        enum polled polled = poll_queue(v, &v->queues[queue], v->last_cid, done);
        if (polled != NOTHING_YET)
            return v->running = polled == COMPLETED;
        /* Spin for a fast drive; sleep for a slow command. */
        const uint64_t waited = monotonic_now() - start;
        if (waited < 200)
            continue;
        if (v->expects_cut ? !has_power(v) : !is_healthy(v))
            return v->running = false;
        if (wait_is_over(start, timeout))
            return v->running =
                       failed(&v->device.error, "no completion within %g s (see --timeout)",
                              seconds(timeout));
        usleep((useconds_t)min64(waited / 8, 2000));
    }
}

static void put_sgl_data_block(uint8_t descriptor[16], size_t offset, uint32_t length)
{
    memset(descriptor, 0, 16);
    put64(descriptor, PCI_MEMORY_ADDRESS + offset);
    put32(descriptor + 8, length);
}

static void put_prps(struct vfio *v, uint8_t sqe[SQE_SIZE], uint32_t length)
{
    const uint64_t first = PCI_MEMORY_ADDRESS + v->data_at;
    const size_t pages = (length + v->page - 1) / v->page;
    put64(sqe + 24, first);
    if (pages > 1)
        put64(sqe + 32, pages == 2 ? first + v->page : PCI_MEMORY_ADDRESS + offset_of(v, PRP_LIST));
    for (size_t i = 1; i < pages; i++)
        put64(v->pci.memory + offset_of(v, PRP_LIST) + 8 * (i - 1), first + i * v->page);
}

/* Returns where the metadata goes. */
static size_t put_pointers(struct vfio *v, const struct command *c, uint8_t sqe[SQE_SIZE])
{
    const size_t metadata_at = v->metadata_at + (c->psdt == PSDT_PRP ? 4 : 0);
    const size_t segment_at = offset_of(v, SGL_SEGMENT) + 8;
    if (c->psdt == PSDT_METADATA_SGL) {
        sqe[1] = 2 << 6;
        put_sgl_data_block(sqe + 24, v->data_at, c->data_length);
        put_sgl_data_block(v->pci.memory + segment_at, metadata_at, c->metadata_length);
    } else if (c->data_length) {
        put_prps(v, sqe, c->data_length);
    }
    if (c->metadata_length)
        put64(sqe + 16,
              PCI_MEMORY_ADDRESS + (c->psdt == PSDT_METADATA_SGL ? segment_at : metadata_at));
    return metadata_at;
}

static enum outcome vfio_submit(struct device *device, const struct command *c, uint64_t timeout,
                                struct completion *completion)
{
    struct vfio *v = vfio_of(device);
    if (!v->running) {
        failed(&device->error, "the controller is not running");
        return LINK_LOST;
    }
    if (v->expects_cut && !has_power(v)) {
        v->running = false;
        return LINK_LOST;
    }
    if (c->data_length > data_room || c->metadata_length > metadata_room) {
        failed(&device->error, "the transfer is larger than the driver's buffer");
        return TOO_LARGE;
    }
    uint8_t sqe[SQE_SIZE];
    command_encode(c, 0, sqe);
    uint8_t *data = v->pci.memory + v->data_at;
    uint8_t *metadata = v->pci.memory + put_pointers(v, c, sqe);
    /* Buffers to be read into go in too, with their padding, so that what was not written shows. */
    const size_t span = c->data_length + (sends_data(c) ? 0U : BUFFER_PADDING);
    if (c->data_length)
        memcpy(data, c->data, span);
    if (c->metadata_length)
        memcpy(metadata, c->metadata, c->metadata_length);
    if (!execute(v, c->queue, sqe, v->expects_cut ? min64(timeout, TIMEOUT_DURING_CUT) : timeout,
                 completion))
        return LINK_LOST;
    if (c->data_length && !sends_data(c))
        memcpy(c->data, data, span);
    if (c->metadata_length && !sends_data(c))
        memcpy(c->metadata, metadata, c->metadata_length);
    return DELIVERED;
}

static bool set_up(struct vfio *v, struct command command, enum page page, const char *what)
{
    uint8_t sqe[SQE_SIZE];
    struct completion done;
    command_encode(&command, 0, sqe);
    if (page)
        put64(sqe + 24, PCI_MEMORY_ADDRESS + offset_of(v, page));
    if (!execute(v, ADMIN_QUEUE, sqe, v->timeout, &done))
        return false;
    if (done.status)
        return failed(&v->device.error, "the controller refuses %s with status %03Xh", what,
                      done.status);
    return true;
}

static void write_address(struct vfio *v, uint32_t offset, enum page page)
{
    write_register(&v->device, offset, (uint32_t)(PCI_MEMORY_ADDRESS + offset_of(v, page)));
    write_register(&v->device, offset + 4, 0);
}

static bool vfio_reset(struct device *device)
{
    const uint32_t contiguous = 1;
    struct vfio *v = vfio_of(device);
    const uint16_t entries =
        (uint16_t)max64(min64(cap_queue_entries(v->registers.cap), MOST_ENTRIES), 2);
    const uint32_t io_queue = (entries - 1U) << 16 | 1;
    v->running = v->event_requested = false;
    v->device.event_refusal = 0;
    device->event_count = 0;
    if (!controller_disable(&v->registers))
        return false;

    memset(v->pci.memory, 0, offset_of(v, FIRST_BUFFER_PAGE));
    v->queues[ADMIN_QUEUE] = (struct queue_pair){.id = 0, .entries = MOST_ENTRIES, .phase = true};
    v->queues[IO_QUEUE] = (struct queue_pair){.id = 1, .entries = entries, .phase = true};
    write_register(device, REG_AQA, (MOST_ENTRIES - 1) << 16 | (MOST_ENTRIES - 1));
    write_address(v, REG_ASQ, ADMIN_SQ);
    write_address(v, REG_ACQ, ADMIN_CQ);
    return v->running =
               controller_enable(&v->registers) && write_register(device, REG_INTMS, UINT32_MAX) &&
               set_up(v, cmd_set_feature(FID_QUEUES, 0, 0, NULL), 0, "one I/O queue") &&
               set_up(v,
                      (struct command){
                          .opcode = ADMIN_CREATE_CQ, .cdw10 = io_queue, .cdw11 = contiguous},
                      IO_CQ, "a completion queue") &&
               set_up(v,
                      (struct command){.opcode = ADMIN_CREATE_SQ,
                                       .cdw10 = io_queue,
                                       .cdw11 = 1 << 16 | contiguous},
                      IO_SQ, "a submission queue");
}

static size_t whole_pages(const struct vfio *v, size_t size)
{
    return (size + v->page - 1) / v->page * v->page;
}

/* From scratch, since a power cycle clears the function's configuration space as well. */
static bool vfio_reconnect(struct device *device)
{
    struct vfio *v = vfio_of(device);
    const char *address = v->loan.address;
    uint32_t low;
    uint32_t high;
    v->running = v->expects_cut = false;
    /* Closing makes VFIO write the configuration back, so a loss of it shows only before. */
    const bool cleared = pci_change_since(address, v->configured) == PCI_CLEARED;
    pci_close(&v->pci);
    /* With hot-plug the kernel finds the function again. Without, that is up to us. */
    const bool lost = (cleared && geteuid() == 0) || !pci_snapshot(address).enumeration;
    if (lost && device->power_cycled && !pci_rediscover(address, &device->error))
        return false;
    if (!loan_renew(&v->loan, &device->error) || !pci_open(&v->pci, address, &device->error))
        return false;
    v->configured = pci_snapshot(address);
    read_register(device, REG_CAP, &low);
    read_register(device, REG_CAP + 4, &high);
    v->registers =
        (struct registers){device, read_register, write_register, (uint64_t)high << 32 | low};
    v->page = cap_page_size(v->registers.cap);
    if (doorbell(v, 1, true) + 4 > v->pci.bar_size || v->page > MIB)
        return failed(&device->error, "CAP, %016" PRIX64 "h, makes no sense; is the drive powered?",
                      v->registers.cap);

    learn_ready_time(&v->registers);

    v->metadata_at = offset_of(v, FIRST_BUFFER_PAGE);
    v->data_at = v->metadata_at + whole_pages(v, metadata_room + 4);
    const size_t size =
        (v->data_at + whole_pages(v, data_room + BUFFER_PADDING) + 0xffff) & ~(size_t)0xffff;
    return pci_map_memory(&v->pci, size, &device->error) && vfio_reset(device);
}

/* It holds on: closing would reset the function, which may well flush its cache. */
static bool vfio_before_cut(struct device *device, bool busy)
{
    port_hold(&vfio_of(device)->port, device->pci_address);
    read_register(device, REG_CSTS, &vfio_of(device)->csts_before_cut);
    return vfio_of(device)->expects_cut = busy;
}

static bool vfio_saw_cut(struct device *device)
{
    struct vfio *v = vfio_of(device);
    uint32_t csts;
    /* First, since some hosts treat a read that no BAR answers as a fatal error. */
    if (pci_change_since(v->loan.address, v->configured) != PCI_UNCHANGED)
        return true;
    read_register(device, REG_CSTS, &csts);
    return csts != v->csts_before_cut;
}

static bool vfio_listen(struct device *device)
{
    struct vfio *v = vfio_of(device);
    if (v->running && !v->event_requested && !device->event_refusal)
        request_event(v);
    return true;
}

static bool vfio_idle(struct device *device, uint64_t deadline)
{
    struct vfio *v = vfio_of(device);
    const unsigned events = device->event_count;
    struct completion done;
    /* No register is read here: during a hook the drive may have no power. */
    for (;;) {
        if (!is_still_ours(v))
            return false;
        if (v->running && poll_queue(v, &v->queues[ADMIN_QUEUE], 0, &done) == BROKEN)
            return v->running = false;
        const uint64_t now = monotonic_now();
        if (device->event_count != events || now >= deadline || interrupted())
            return true;
        usleep((useconds_t)min64(deadline - now, MILLISECOND));
    }
}

static bool vfio_shut_down(struct device *device, bool abrupt)
{
    /* A normal shutdown begins with deleting the I/O queues, submission queue first. */
    enum { DELETE_SQ = 0x00, DELETE_CQ = 0x04 };
    struct vfio *v = vfio_of(device);
    if (!abrupt &&
        set_up(v, (struct command){.opcode = DELETE_SQ, .cdw10 = 1}, 0, "to delete a queue"))
        set_up(v, (struct command){.opcode = DELETE_CQ, .cdw10 = 1}, 0, "to delete a queue");
    v->running = false;
    return controller_shut_down(&v->registers, abrupt);
}

static void vfio_close(struct device *device)
{
    if (vfio_of(device)->running)
        vfio_shut_down(device, false);
    pci_close(&vfio_of(device)->pci);
    loan_end(&vfio_of(device)->loan);
    port_release(&vfio_of(device)->port);
    free(device);
}

static struct device *vfio_open(const char *name, const struct device_options *options,
                                struct error *error)
{
    static const struct device_ops ops = {.submit = vfio_submit,
                                          .listen = vfio_listen,
                                          .idle = vfio_idle,
                                          .reset = vfio_reset,
                                          .shut_down = vfio_shut_down,
                                          .reconnect = vfio_reconnect,
                                          .before_cut = vfio_before_cut,
                                          .saw_cut = vfio_saw_cut,
                                          .close = vfio_close};
    struct vfio *v = xcalloc(1, sizeof *v);
    v->device = (struct device){.ops = &ops,
                                .kind = "PCIe, driven directly through VFIO",
                                .ready_timeout = options->ready_timeout,
                                .max_transfer = (uint32_t)data_room,
                                .chooses_psdt = true,
                                .separate_metadata = true};
    v->pci = PCI_CLOSED;
    v->timeout = options->timeout ? options->timeout : 30 * SECOND;
    if (!loan_begin(&v->loan, name, options, &v->device.error))
        return device_abandon(&v->device, error);
    /* The node is gone now, and may come back with another number. */
    snprintf(v->device.name, sizeof v->device.name, "vfio:%s", v->loan.address);
    snprintf(v->device.pci_address, sizeof v->device.pci_address, "%s", v->loan.address);
    v->device.default_nsid = v->loan.nsid;
    return vfio_reconnect(&v->device) ? &v->device : device_abandon(&v->device, error);
}

static bool vfio_check(const char *name, struct error *error)
{
    return *name == '/' || pci_check_address(name, error);
}

BACK_END(vfio, .prefix = "vfio:", .form = "vfio:/dev/nvmeN",
         .summary = "PCIe, driven directly; also by PCI address", .check = vfio_check,
         .open = vfio_open);
