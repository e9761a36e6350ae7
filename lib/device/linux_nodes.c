/* The namespaces' nodes: holding them, and getting I/O through them to the right controller. */
#include "lib/device/linux_host.h"

#include "lib/util/files.h"
#include "lib/util/text.h"

#include <sched.h>
#include <unistd.h>

static struct node *find_node(const struct linux_host *l, uint32_t nsid, bool claimed)
{
    for (size_t i = 0; i < l->node_count; i++)
        if (l->nodes[i].nsid == nsid && (l->nodes[i].claimed || !claimed))
            return &l->nodes[i];
    return NULL;
}

static void drop_nodes_from(struct linux_host *l, size_t first)
{
    while (l->node_count > first)
        close(l->nodes[--l->node_count].fd);
}

static bool open_nodes(struct linux_host *l, uint32_t nsid, bool claim)
{
    SCOPED(words_free) struct words paths = linux_namespace_nodes(&l->controller, nsid);
    const size_t before = l->node_count;
    bool ok = true;
    for (size_t i = 0; ok && i < (claim ? paths.count : min64(paths.count, 1)); i++) {
        struct node node = {.nsid = nsid,
                            .fd = linux_open_node(paths.items[i], claim, &l->device.error),
                            .claimed = claim};
        snprintf(node.path, sizeof node.path, "%s", paths.items[i]);
        ok = node.fd >= 0;
        if (!ok)
            break;
        l->nodes = xresize(l->nodes, l->node_count + 1, sizeof *l->nodes);
        l->nodes[l->node_count++] = node;
        /* A node with no path that works cannot be asked, and sysfs has said which it is. */
        if (!linux_is_namespace(node.fd, nsid) && errno != EAGAIN)
            ok = failed(&l->device.error, "%s is not namespace %u", node.path, nsid);
    }
    if (!ok)
        drop_nodes_from(l, before);
    return ok;
}

bool linux_claim(struct device *device, uint32_t nsid)
{
    return find_node(linux_of(device), nsid, true) || open_nodes(linux_of(device), nsid, true);
}

static struct node *node_for(struct linux_host *l, uint32_t nsid)
{
    if (!find_node(l, nsid, false) && !open_nodes(l, nsid, false))
        return NULL;
    struct node *node = find_node(l, nsid, false);
    if (!node)
        failed(&l->device.error, "the kernel has made no node for namespace %u", nsid);
    return node;
}

/* The kernel chooses a path for each NUMA node, so its choice holds only while we stay on one. */
static bool stay_on_this_cpu(void)
{
    cpu_set_t here;
    const int cpu = sched_getcpu();
    char nodes[32]; /* such as 0, 0-1 or 0,8 */
    read_line("/sys/devices/system/node", "online", nodes, sizeof nodes);
    if (!strpbrk(nodes, ",-"))
        return true;
    CPU_ZERO(&here);
    if (cpu >= 0)
        CPU_SET((size_t)cpu, &here);
    return sched_setaffinity(0, sizeof here, &here) == 0;
}

static bool advise_on_paths(struct device *device, uint32_t nsid, const struct linux_paths *paths)
{
    SCOPED(text_free) struct text ways = {0};
    for (size_t i = 0; device->fabrics && i < paths->others.count; i++)
        text_add(&ways, "%s nvme disconnect --device=%s",
                 i ? " &&" : "; to take the others away:", paths->others.items[i]);
    if (*device->direct)
        text_add(&ways, "; %suse -d %s", ways.length ? "or " : "", device->direct);
    failed(&device->error,
           "under multipath, the kernel %s I/O for namespace %u through another controller%s",
           paths->keeps_to_one ? "sends" : "may send", nsid, text_of(&ways));
    return false;
}

static bool choose_path(struct linux_host *l, struct node *node, const struct linux_paths *paths)
{
    /* The controller's own node takes I/O only if there is no doubt which namespace is meant. */
    node->by_controller = paths->own && paths->others.count && paths->only_namespace;
    node->may_fail_over = paths->others.count && !node->by_controller;
    if (!paths->own)
        return failed(&l->device.error, "the kernel has no path to namespace %u through %s",
                      node->nsid, l->device.node);
    return !node->may_fail_over ||
           (paths->keeps_to_one && stay_on_this_cpu() && linux_leads_here(l, node->fd)) ||
           advise_on_paths(&l->device, node->nsid, paths);
}

bool linux_reaches(struct device *device, uint32_t nsid)
{
    struct linux_host *l = linux_of(device);
    char ana_state[32];
    if (nsid == NSID_ALL)
        return failed(&device->error,
                      "Linux passes no I/O command with NSID FFFFFFFFh; tcp:// and vfio: do");
    linux_ana_state(&l->controller, nsid, ana_state);
    if (*ana_state && !strstr(ana_state, "optimized"))
        return failed(&device->error,
                      "namespace %u is unreachable through this controller (its ANA state is %s)",
                      nsid, ana_state);
    struct node *node = node_for(l, nsid);
    if (!node)
        return false;
    struct linux_paths paths = linux_paths_to(&l->controller, node->path);
    const bool reached = choose_path(l, node, &paths);
    words_free(&paths.others);
    return reached;
}

int linux_descriptor_for(struct linux_host *l, const struct command *c)
{
    if (c->queue == ADMIN_QUEUE)
        return l->fd;
    const struct node *node = node_for(l, c->nsid);
    if (!node)
        return -1;
    return node->by_controller ? l->fd : node->fd;
}

void linux_close_nodes(struct linux_host *l)
{
    for (size_t i = 0; i < l->node_count; i++) {
        if (l->nodes[i].fd >= 0)
            close(l->nodes[i].fd);
        l->nodes[i].fd = -1;
    }
}

bool linux_reopen_nodes(struct linux_host *l)
{
    /* The nodes may be new ones. A claim stays on the list until it has been made again. */
    const size_t stale = l->node_count;
    for (size_t i = 0; i < stale; i++) {
        const size_t before = l->node_count;
        const struct node old = l->nodes[i];
        if (i && l->nodes[i - 1].nsid == old.nsid && l->nodes[i - 1].claimed)
            continue;
        if (!open_nodes(l, old.nsid, old.claimed) || l->node_count == before) {
            drop_nodes_from(l, stale);
            return failed(&l->device.error, "namespace %u is not back, or is in use now", old.nsid);
        }
    }
    if (stale)
        memmove(l->nodes, l->nodes + stale, (l->node_count -= stale) * sizeof *l->nodes);
    return true;
}
