/* The namespaces' nodes: holding them, and getting I/O through them to the right controller. */
#include "lib/device/linux_host.h"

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

bool linux_reaches(struct device *device, uint32_t nsid)
{
    struct linux_host *l = linux_of(device);
    char ana_state[32];
    linux_ana_state(&l->controller, nsid, ana_state);
    if (*ana_state && !strstr(ana_state, "optimized"))
        return failed(&device->error,
                      "namespace %u is unreachable through this controller (its ANA state is %s)",
                      nsid, ana_state);
    struct node *node = node_for(l, nsid);
    if (!node)
        return false;
    const struct linux_paths paths = linux_paths_to(&l->controller, node->path);
    /* The controller's own node takes I/O only if there is no doubt which namespace is meant. */
    node->by_controller = paths.own && paths.others && paths.only_namespace;
    if (!paths.own)
        return failed(&device->error, "the kernel has no path to namespace %u through %s", nsid,
                      device->node);
    if (paths.others && !node->by_controller)
        return failed(&device->error,
                      "under multipath, the kernel may send I/O for namespace %u through another "
                      "controller; disconnect the other paths%s%s",
                      nsid, *device->direct ? ", or use -d " : "", device->direct);
    return true;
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

const char *linux_node(struct device *device, const struct command *c)
{
    if (c->queue == ADMIN_QUEUE)
        return device->node;
    const struct node *node = find_node(linux_of(device), c->nsid, false);
    if (!node || node->fd < 0)
        return NULL;
    return node->by_controller ? device->node : node->path;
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
