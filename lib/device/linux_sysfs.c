#include "lib/device/linux_sysfs.h"

#include "lib/device/device.h"
#include "lib/util/files.h"
#include "lib/util/text.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <glob.h>
#include <limits.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

static struct words matching(const char *pattern)
{
    struct words paths = {0};
    glob_t found;
    if (glob(pattern, 0, NULL, &found) == 0)
        for (size_t i = 0; i < found.gl_pathc; i++)
            words_add(&paths, found.gl_pathv[i]);
    globfree(&found);
    return paths;
}

static const char *last_part(const char *path)
{
    return strrchr(path, '/') + 1;
}

static bool has(const char *folder, const char *name)
{
    SCOPED_POINTER char *path = formatted("%s/%s", folder, name);
    return access(path, F_OK) == 0;
}

static enum linux_state state_of(const char *folder)
{
    char state[32];
    read_line(folder, "state", state, sizeof state);
    if (!strcmp(state, "live"))
        return LINUX_LIVE;
    const bool starting =
        !strcmp(state, "new") || !strcmp(state, "resetting") || !strcmp(state, "connecting");
    return starting ? LINUX_STARTING : LINUX_GONE;
}

/* False if the folder is not a controller's. */
static bool describe(const char *folder, struct linux_controller *c)
{
    char path[PATH_MAX];
    char transport[16];
    read_line(folder, "transport", transport, sizeof transport);
    if (!has(folder, "cntlid") || !realpath(folder, path))
        return false;
    snprintf(c->name, sizeof c->name, "%s", last_part(path));
    read_line(folder, "serial", c->serial, sizeof c->serial);
    read_line(folder, "subsysnqn", c->subsysnqn, sizeof c->subsysnqn);
    read_line(folder, "address", c->address, sizeof c->address);
    /* The source port and address of a fabric may change with each connection. */
    char *source = strstr(c->address, ",src_addr");
    if (source)
        *source = '\0';
    c->pcie = !strcmp(transport, "pcie");
    c->fabrics = fnmatch("@(tcp|rdma|fc|loop)", transport, FNM_EXTMATCH) == 0;
    c->tcp = !strcmp(transport, "tcp");
    return true;
}

/* A namespace hangs from its controller or, with multipath, from a subsystem of several. */
static bool describe_parent(const char *folder, struct linux_controller *c)
{
    SCOPED_POINTER char *parent = formatted("%s/device", folder);
    SCOPED_POINTER char *pattern = formatted("%s/nvme[0-9]*", parent);
    SCOPED(words_free) struct words members = matching(pattern);
    bool found = describe(parent, c);
    for (size_t i = 0; i < members.count && !found; i++)
        found = state_of(members.items[i]) == LINUX_LIVE && describe(members.items[i], c);
    for (size_t i = 0; i < members.count && !found; i++)
        found = describe(members.items[i], c);
    return found;
}

static uint32_t nsid_of(const char *folder)
{
    char line[16];
    uint64_t nsid = 0;
    read_line(folder, "nsid", line, sizeof line);
    return parse_number(line, &nsid) ? (uint32_t)nsid : 0;
}

bool linux_find_controller(const char *path, struct linux_controller *c, uint32_t *nsid,
                           struct error *error)
{
    struct stat node;
    if (stat(path, &node) != 0)
        return failed(error, "%s; %s", errno == ENOENT ? "no such device" : strerror(errno),
                      path[0] == '/'
                          ? "'ls /dev/nvme*' shows the drives"
                          : "give ref, /dev/nvmeN, tcp://HOST, vfio:/dev/nvmeN or dump:DIR");
    char folder[64];
    snprintf(folder, sizeof folder, "/sys/dev/%s/%u:%u", S_ISBLK(node.st_mode) ? "block" : "char",
             major(node.st_rdev), minor(node.st_rdev));
    const bool is_node = S_ISBLK(node.st_mode) || S_ISCHR(node.st_mode);
    if (is_node && has(folder, "partition") && has(folder, "../nsid"))
        return failed(error, "it is a partition, and a run may touch any part of its namespace; "
                             "give the namespace or the controller");
    if (is_node && describe(folder, c))
        return true;
    if (!is_node || !describe_parent(folder, c))
        return failed(error, "not an NVMe device; give a node such as /dev/nvmeN%s",
                      S_ISDIR(node.st_mode) ? ", or dump:DIR for saved pages" : "");
    *nsid = nsid_of(folder);
    if (*nsid)
        return true;
    return failed(error, "its namespace cannot be told; give the controller, /dev/%s, and --nsid",
                  c->name);
}

/* LINUX_GONE unless the folder is that of `c`, or of one that could be it under a new name. */
static enum linux_state state_if_same(const char *folder, struct linux_controller *c)
{
    struct linux_controller other;
    const enum linux_state state = state_of(folder);
    if (state == LINUX_GONE || !describe(folder, &other) || strcmp(other.address, c->address) != 0)
        return LINUX_GONE;
    if (!strcmp(other.serial, c->serial) && !strcmp(other.subsysnqn, c->subsysnqn)) {
        *c = other;
        return state;
    }
    /* It has no serial number until the driver has identified it. */
    return state == LINUX_STARTING && !c->fabrics ? LINUX_STARTING : LINUX_GONE;
}

enum linux_state linux_find_again(struct linux_controller *c)
{
    /* Its old name first: a fabric can give one host several controllers at one address. */
    SCOPED_POINTER char *own = formatted("/sys/class/nvme/%s", c->name);
    SCOPED(words_free) struct words folders = matching("/sys/class/nvme/nvme*");
    enum linux_state state = state_if_same(own, c);
    for (size_t i = 0; i < folders.count && state == LINUX_GONE; i++)
        state = state_if_same(folders.items[i], c);
    return state;
}

enum linux_state linux_state_at(const char *pci_address, struct linux_controller *c)
{
    SCOPED_POINTER char *pattern = formatted("/sys/bus/pci/devices/%s/nvme/nvme*", pci_address);
    SCOPED(words_free) struct words folders = matching(pattern);
    return folders.count && describe(folders.items[0], c) ? state_of(folders.items[0]) : LINUX_GONE;
}

int linux_lock(const struct linux_controller *c, struct error *error)
{
    SCOPED_POINTER char *key = formatted("%s %s", c->serial, c->subsysnqn);
    return device_lock(key, error);
}

/* The device behind a loop device, or 0. Its path may be another mount namespace's, or gone. */
static dev_t backing_of(const char *folder, const char *node)
{
    char path[PATH_MAX];
    struct loop_info64 info;
    struct stat backing;
    const int fd = open(node, O_RDONLY | O_CLOEXEC);
    const bool asked = fd >= 0 && ioctl(fd, LOOP_GET_STATUS64, &info) == 0;
    if (fd >= 0)
        close(fd);
    if (asked)
        return (dev_t)info.lo_rdevice;
    read_line(folder, "loop/backing_file", path, sizeof path);
    return stat(path, &backing) == 0 && S_ISBLK(backing.st_mode) ? backing.st_rdev : 0;
}

static bool is_part_of(dev_t part, dev_t disk)
{
    char folder[64];
    char parent[32];
    char wanted[32];
    snprintf(folder, sizeof folder, "/sys/dev/block/%u:%u", major(part), minor(part));
    snprintf(wanted, sizeof wanted, "%u:%u", major(disk), minor(disk));
    read_line(folder, "../dev", parent, sizeof parent);
    return part == disk || (has(folder, "partition") && !strcmp(parent, wanted));
}

/* A loop device takes no exclusive hold, so O_EXCL does not show what is mounted through one. */
static bool has_no_loop(int fd, const char *path, struct error *error)
{
    SCOPED(words_free) struct words loops = matching("/sys/block/loop*");
    struct stat disk;
    bool none = true;
    if (fstat(fd, &disk) != 0 || !S_ISBLK(disk.st_mode))
        words_free(&loops);
    for (size_t i = 0; none && i < loops.count; i++) {
        SCOPED_POINTER char *node = formatted("/dev/%s", last_part(loops.items[i]));
        if (has(loops.items[i], "loop/backing_file") &&
            is_part_of(backing_of(loops.items[i], node), disk.st_rdev))
            none = failed(error, "%s is mounted or held through %s; release it first", path, node);
    }
    return none;
}

int linux_open_node(const char *path, bool claim, struct error *error)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC | (claim ? O_EXCL : 0));
    if (fd >= 0 && claim && !has_no_loop(fd, path, error)) {
        close(fd);
        return -1;
    }
    if (fd < 0 && errno == EBUSY)
        failed(error, "%s is mounted or held (a partition, swap, RAID or LVM); release it first",
               path);
    else if (fd < 0)
        failed(error, "cannot open %s: %s%s", path, strerror(errno),
               errno == EACCES ? "; run as root, with sudo" : "");
    return fd;
}

static void drop_claims_from(struct linux_claims *claims, size_t first)
{
    while (claims->count > first)
        close(claims->fds[--claims->count]);
}

bool linux_claim_nodes(struct linux_claims *claims, const struct words *nodes, struct error *error)
{
    const size_t before = claims->count;
    for (size_t i = 0; i < nodes->count; i++) {
        const int fd = linux_open_node(nodes->items[i], true, error);
        if (fd < 0) {
            drop_claims_from(claims, before);
            return false;
        }
        claims->fds = xresize(claims->fds, claims->count + 1, sizeof *claims->fds);
        claims->fds[claims->count++] = fd;
    }
    return true;
}

void linux_drop_claims(struct linux_claims *claims)
{
    drop_claims_from(claims, 0);
    free(claims->fds);
    claims->fds = NULL;
}

static bool belongs_to(const char *disk, const struct linux_controller *c)
{
    SCOPED_POINTER char *parent = formatted("%s/device", disk);
    struct linux_controller owner;
    return describe(parent, &owner) ? !strcmp(owner.name, c->name) : has(parent, c->name);
}

/* The paths of a multipath namespace are disks too, with names such as nvme0c1n1 and no node. */
static bool is_path(const char *disk)
{
    return strchr(last_part(disk), 'c');
}

/* A disk that the kernel cannot use is hidden. It has at most a character node, such as ng0n1. */
static void add_node(struct words *nodes, const char *disk)
{
    char hidden[4];
    read_line(disk, "hidden", hidden, sizeof hidden);
    const bool usable = strcmp(hidden, "1") != 0;
    SCOPED_POINTER char *node =
        formatted("/dev/%s%s", usable ? "nvme" : "ng", last_part(disk) + strlen("nvme"));
    if (usable || access(node, F_OK) == 0)
        words_add(nodes, node);
}

struct words linux_namespace_nodes(const struct linux_controller *c, uint32_t nsid)
{
    SCOPED(words_free) struct words disks = matching("/sys/block/nvme*");
    struct words nodes = {0};
    size_t own = 0;
    while (own < disks.count && (is_path(disks.items[own]) || nsid_of(disks.items[own]) != nsid ||
                                 !belongs_to(disks.items[own], c)))
        own++;
    if (own < disks.count) {
        char wwid[256];
        read_line(disks.items[own], "wwid", wwid, sizeof wwid);
        add_node(&nodes, disks.items[own]);
        for (size_t i = 0; i < disks.count; i++) {
            char other[256];
            read_line(disks.items[i], "wwid", other, sizeof other);
            if (i != own && !is_path(disks.items[i]) && *wwid && !strcmp(wwid, other))
                add_node(&nodes, disks.items[i]);
        }
    }
    return nodes;
}

struct words linux_nodes_in(const char *subsysnqn, uint32_t nsid)
{
    SCOPED(words_free) struct words folders = matching("/sys/class/nvme/nvme*");
    struct words nodes = {0};
    for (size_t i = 0; i < folders.count && !nodes.count; i++) {
        struct linux_controller c;
        if (describe(folders.items[i], &c) && !strcmp(c.subsysnqn, subsysnqn))
            nodes = linux_namespace_nodes(&c, nsid);
    }
    return nodes;
}

struct words linux_nodes_at(const char *pci_address)
{
    struct words nodes = {0};
    struct linux_controller c;
    SCOPED_POINTER char *pattern = formatted("/sys/bus/pci/devices/%s/nvme/nvme*", pci_address);
    SCOPED(words_free) struct words folders = matching(pattern);
    SCOPED(words_free) struct words disks = matching("/sys/block/nvme*");
    for (size_t i = 0; folders.count && i < disks.count; i++) {
        if (is_path(disks.items[i]) || !describe(folders.items[0], &c) ||
            !belongs_to(disks.items[i], &c))
            continue;
        SCOPED(words_free) struct words same = linux_namespace_nodes(&c, nsid_of(disks.items[i]));
        for (size_t j = 0; j < same.count; j++)
            words_add(&nodes, same.items[j]);
    }
    return nodes;
}

static struct words namespaces_of(const struct linux_controller *c)
{
    SCOPED_POINTER char *pattern = formatted("/sys/class/nvme/%s/nvme*n*", c->name);
    struct words disks = matching(pattern);
    return disks;
}

void linux_ana_state(const struct linux_controller *c, uint32_t nsid, char state[32])
{
    SCOPED(words_free) struct words disks = namespaces_of(c);
    state[0] = '\0';
    for (size_t i = 0; i < disks.count; i++)
        if (nsid_of(disks.items[i]) == nsid)
            read_line(disks.items[i], "ana_state", state, 32);
}

struct linux_paths linux_paths_to(const struct linux_controller *c, const char *node)
{
    /* The paths of nvme2n1 or ng2n1 are nvme2cXn1. */
    const char *subsystem = strpbrk(node, "0123456789");
    const char *head = strrchr(node, 'n');
    SCOPED_POINTER char *to_namespace =
        formatted("/sys/block/nvme%.*sc*%s", (int)(head - subsystem), subsystem, head);
    SCOPED(words_free) struct words disks = matching(to_namespace);
    SCOPED(words_free) struct words namespaces = namespaces_of(c);
    struct linux_paths paths = {.own = !disks.count, .only_namespace = namespaces.count == 1};
    for (size_t i = 0; i < disks.count; i++) {
        struct linux_controller other;
        if (belongs_to(disks.items[i], c))
            paths.own = true;
        else
            words_add(&paths.others,
                      describe_parent(disks.items[i], &other) ? other.name : "nvmeX");
    }
    char policy[16];
    SCOPED_POINTER char *folder =
        formatted("/sys/class/nvme-subsystem/nvme-subsys%.*s", (int)(head - subsystem), subsystem);
    read_line(folder, "iopolicy", policy, sizeof policy);
    paths.keeps_to_one = !strcmp(policy, "numa");
    return paths;
}

bool linux_parse_event(const char *record, const char *controller, uint32_t *dw0)
{
    /* Priorities above 7 have a facility, and so were written by a program, not by the kernel. */
    const char *message = strchr(record, ';');
    SCOPED_POINTER char *prefix = formatted(";nvme %s: async event result ", controller);
    bool ours =
        message && strtoul(record, NULL, 10) <= 7 && !strncmp(message, prefix, strlen(prefix));
    if (ours)
        *dw0 = (uint32_t)strtoul(message + strlen(prefix), NULL, 16);
    return ours;
}

bool linux_parse_uevent(const char *message, size_t length, const char *controller, uint32_t *dw0)
{
    bool ours = false;
    bool event = false;
    for (const char *line = message; line < message + length; line += strlen(line) + 1) {
        ours |= !strncmp(line, "DEVNAME=", 8) && !strcmp(line + 8, controller);
        if (!strncmp(line, "NVME_AEN=", 9)) {
            *dw0 = (uint32_t)strtoul(line + 9, NULL, 16);
            event = true;
        }
    }
    return ours && event;
}
