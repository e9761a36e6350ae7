#include "lib/device/linux_sysfs.h"
#include "lib/device/pci_sysfs.h"
#include "lib/device/tcp_host.h"
#include "lib/nvme/buffer.h"
#include "lib/util/bytes.h"
#include "tests/unit/unit.h"

#include <stdio.h>
#include <unistd.h>

TEST(tcp_addresses_have_defaults)
{
    struct tcp_address a;
    struct error error;
    CU_ASSERT(tcp_address_parse(&a, "host", &error) && !strcmp(a.port, "4420") && !a.nqn[0]);
    CU_ASSERT(tcp_address_parse(&a, "[fe80::1%eth0]:8009/nqn.a:b/c", &error));
    ASSERT_TEXT(a.host, "fe80::1%eth0");
    ASSERT_TEXT(a.port, "8009");
    ASSERT_TEXT(a.nqn, "nqn.a:b/c");
    CU_ASSERT_FALSE(tcp_address_parse(&a, "", &error) || tcp_address_parse(&a, "h:", &error) ||
                    tcp_address_parse(&a, "[::1", &error) ||
                    tcp_address_parse(&a, "[::1]x", &error));
}

TEST(only_the_kernels_report_for_this_controller_is_an_event)
{
    uint32_t dw0 = 0;
    CU_ASSERT(
        linux_parse_event("4,9,1,-;nvme nvme1: async event result 000e0502\n", "nvme1", &dw0) &&
        dw0 == 0xe0502);
    CU_ASSERT_FALSE(
        linux_parse_event("4,9,1,-;nvme nvme10: async event result 000e0502\n", "nvme1", &dw0));
    CU_ASSERT_FALSE(
        linux_parse_event("12,9,1,-;nvme nvme1: async event result 000e0502\n", "nvme1", &dw0));
}

TEST(only_a_uevent_of_this_controller_is_an_event)
{
    static const char message[] = "change@/x\0DEVNAME=nvme1\0NVME_AEN=0x020101";
    uint32_t dw0 = 0;
    CU_ASSERT(linux_parse_uevent(message, sizeof message - 1, "nvme1", &dw0) && dw0 == 0x20101);
    CU_ASSERT_FALSE(linux_parse_uevent(message, sizeof message - 1, "nvme10", &dw0));
    CU_ASSERT_FALSE(linux_parse_uevent(message, 24, "nvme1", &dw0));
}

static bool read_crto(struct device *device, uint32_t offset, uint32_t *value)
{
    *value = 10 << 16 | 600;
    return device && offset == REG_CRTO;
}

TEST(the_wait_for_a_drive_follows_cap_and_crto)
{
    struct device device = {0};
    learn_ready_time(&(struct registers){&device, read_crto, NULL, 4 << 24});
    CU_ASSERT(device_ready_timeout(&device) == 60 * SECOND);
    learn_ready_time(&(struct registers){&device, read_crto, NULL, 200U << 24});
    CU_ASSERT(device_ready_timeout(&device) == 100 * SECOND);
    learn_ready_time(&(struct registers){&device, read_crto, NULL, UINT64_C(1) << 59 | 255U << 24});
    CU_ASSERT(device_ready_timeout(&device) == 300 * SECOND);
    device.ready_timeout = SECOND;
    CU_ASSERT(device_ready_timeout(&device) == SECOND);
}

/* A controller that does at once what CC says. */
static struct {
    uint32_t cc[4];
    size_t writes;
    bool stuck;
} fake;

static bool read_fake(struct device *device, uint32_t offset, uint32_t *value)
{
    const uint32_t cc = fake.writes ? fake.cc[fake.writes - 1] : 0;
    const bool down = (cc >> 14 & 3) && !fake.stuck;
    *value = offset == REG_CC ? cc : (cc & 1) | (down ? 2 << 2 : 0);
    return device;
}

static bool write_fake(struct device *device, uint32_t offset, uint32_t value)
{
    fake.cc[fake.writes++] = value;
    return device && offset == REG_CC;
}

static bool enable_fake(struct device *device, uint64_t css)
{
    fake.writes = 0;
    return controller_enable(&(struct registers){device, read_fake, write_fake, css << 37});
}

TEST(a_controller_is_set_up_for_its_command_sets_before_it_is_enabled)
{
    struct device device = {0};
    CU_ASSERT(enable_fake(&device, 0xc1) && fake.writes == 2);
    CU_ASSERT(fake.cc[0] == 0x460000 && fake.cc[1] == 0x460001);
    CU_ASSERT(enable_fake(&device, 0x40) && fake.cc[1] == 0x460061);
    CU_ASSERT(!enable_fake(&device, 0x80) && !fake.writes);
    ASSERT_CONTAINS(device.error.text, "this is an administrative controller");
}

TEST(a_shutdown_gets_as_long_as_a_start)
{
    struct device device = {0};
    const struct registers registers = {&device, read_fake, write_fake, 0};
    CU_ASSERT(enable_fake(&device, 1) && controller_shut_down(&registers, false));
    CU_ASSERT(enable_fake(&device, 1));
    fake.stuck = true;
    device.ready_timeout = MILLISECOND;
    CU_ASSERT_FALSE(controller_shut_down(&registers, false));
    ASSERT_CONTAINS(device.error.text, "its shutdown within 0.001 s (see --ready-timeout)");
}

TEST(a_pci_domain_has_four_digits_or_more)
{
    static const char *const good[] = {"0000:01:00.0", "10000:e1:00.0", "ffffffff:ff:1f.7"};
    static const char *const bad[] = {"",
                                      "01:00.0",
                                      "000:01:00.0",
                                      "100000000:01:00.0",
                                      "10000:1:00.0",
                                      "10000:01:00.8",
                                      "10000:01:00.0/.."};
    struct error error;
    for (size_t i = 0; i < COUNT_OF(good); i++)
        CU_ASSERT(pci_check_address(good[i], &error));
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CU_ASSERT_FALSE(pci_check_address(bad[i], &error));
}

static void offer(uint8_t *log, size_t index, const char *port, const char *nqn)
{
    uint8_t *record = log + 1024 * index;
    record[0] = 3;
    record[2] = 2;
    snprintf((char *)record + 32, 32, "%-31s", port);
    snprintf((char *)record + 256, 256, "%s", nqn);
}

TEST(discovery_never_guesses_between_subsystems)
{
    static uint8_t log[4 * 1024];
    struct tcp_host host = {.address = {.port = "8009"}};
    offer(log, 1, "4420", "nqn.a");
    offer(log, 2, "4420", "nqn.a");
    offer(log, 3, "4421", "nqn.b");
    CU_ASSERT_FALSE(tcp_choose_offer(&host, log, 3));
    ASSERT_CONTAINS(host.device.error.text, "nqn.a, nqn.b");
    CU_ASSERT(tcp_choose_offer(&host, log, 2) && !strcmp(host.address.port, "4420"));
    CU_ASSERT(tcp_choose_offer(&host, log, 3) && !strcmp(host.address.nqn, "nqn.a"));
}

/* Gives the PDU to a host that has an 8-byte read outstanding as command 5. */
static bool receive_pdu(const uint8_t *pdu, size_t length, uint8_t *data, bool *completed,
                        struct error *error)
{
    int ends[2];
    uint8_t cqe[CQE_SIZE];
    CU_ASSERT_FATAL(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    CU_ASSERT(write(ends[1], pdu, length) == (ssize_t)length);
    close(ends[1]);
    struct tcp_queue queue = {.fd = ends[0], .error = error};
    struct tcp_request request = {.sqe = {[2] = 5}, .data = data, .length = 8};
    const bool ok = tcp_queue_receive(&queue, &request, cqe, completed);
    tcp_queue_close(&queue);
    return ok;
}

TEST(data_pdus_are_checked_before_they_land)
{
    uint8_t pdu[36] = {7, 4 | 8, 24, 24, 32, 0, 0, 0, 5, [16] = 8, [24] = 0xaa};
    uint8_t *data = buffer_new(8);
    struct error error;
    bool completed = false;
    CU_ASSERT(receive_pdu(pdu, 32, data, &completed, &error) && completed && data[0] == 0xaa);
    CU_ASSERT_FALSE(receive_pdu(pdu, 30, data, &completed, &error));
    ASSERT_CONTAINS(error.text, "closed the connection");

    pdu[1] |= 2;
    pdu[4] = 36;
    CU_ASSERT_FALSE(receive_pdu(pdu, 36, data, &completed, &error));
    ASSERT_CONTAINS(error.text, "data digest");
    put32(pdu + 12, UINT32_MAX - 3);
    CU_ASSERT_FALSE(receive_pdu(pdu, 36, data, &completed, &error));
    ASSERT_CONTAINS(error.text, "that no command asked for");
    free(data);
}
