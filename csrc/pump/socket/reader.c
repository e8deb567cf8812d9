#include "pump/socket/reader.h"

#include <netinet/udp.h>
#include <string.h>

// Longer than Python runs on a slow host, and shorter than any silence that the protocol acts on.
enum { STALL = 250 * HQ_MILLISECOND };

void hq_table_put(hq_socket_table *table, size_t index, int fd, uint32_t listener) {
    while (table->count <= index) table->sockets[table->count++] = (hq_socket){.fd = -1};
    table->sockets[index] = (hq_socket){.fd = fd, .listener = listener};
    while (table->count && table->sockets[table->count - 1].fd < 0) table->count--;
}

void hq_table_join_datagrams(hq_socket_table *table, bool joins) {
    for (size_t i = 0; i < table->count; i++) {
        hq_socket *socket = &table->sockets[i];
        if (socket->fd < 0 || socket->joins == joins) continue;
        setsockopt(socket->fd, IPPROTO_UDP, UDP_GRO, &(int){joins}, sizeof(int));
        socket->joins = joins;
    }
}

size_t hq_table_watch(const hq_socket_table *table, struct pollfd *fds) {
    for (size_t i = 0; i < table->count; i++)
        fds[i] = (struct pollfd){.fd = table->sockets[i].fd, .events = POLLIN};
    return table->count;
}

void hq_table_note_readable(hq_socket_table *table, const struct pollfd *fds) {
    for (size_t i = 0; i < table->count; i++) table->sockets[i].readable = fds[i].revents & POLLIN;
}

void hq_table_assume_readable(hq_socket_table *table) {
    for (size_t i = 0; i < table->count; i++)
        table->sockets[i].readable = table->sockets[i].fd >= 0;
}

bool hq_table_is_readable(const hq_socket_table *table) {
    for (size_t i = 0; i < table->count; i++)
        if (table->sockets[i].readable) return true;
    return false;
}

bool hq_table_read(hq_socket_table *table, hq_inbox *inbox) {
    for (size_t tried = 0; tried < table->count; tried++) {
        if (++table->turn >= table->count) table->turn = 0;
        hq_socket *socket = &table->sockets[table->turn];
        if (!socket->readable) continue;
        socket->readable = hq_inbox_read(inbox, socket->fd, &socket->queue, HQ_INBOX_MESSAGES);
        return true;
    }
    return false;
}

// A host has few addresses, so one that is overwritten has long been out of use.
static size_t place_of(hq_socket_table *table, const uint8_t *host) {
    for (size_t i = 0; i < HQ_LOCAL_HOSTS; i++)
        if (!memcmp(table->local_hosts[i], host, sizeof *table->local_hosts)) return i;
    table->newest_local_host = table->newest_local_host % (HQ_LOCAL_HOSTS - 1) + 1;
    memcpy(table->local_hosts[table->newest_local_host], host, sizeof *table->local_hosts);
    return table->newest_local_host;
}

uint32_t hq_table_via(hq_socket_table *table, const hq_inbox *inbox) {
    return table->sockets[table->turn].listener +
           HQ_VIA_LOCAL_HOST * (uint32_t)place_of(table, inbox->current.local_host);
}

const uint8_t *hq_table_local_host(const hq_socket_table *table, uint32_t via) {
    size_t place = via / HQ_VIA_LOCAL_HOST % HQ_LOCAL_HOSTS;
    return place ? table->local_hosts[place] : NULL;
}

bool hq_table_note_stall(hq_socket_table *table, hq_time due, hq_time now) {
    // A stall while catching up is not noted, so that a flood cannot hold off timers for good.
    if (now - due < STALL || table->stall_ended) return false;
    table->stall_ended = now;
    hq_table_assume_readable(table);
    return true;
}

bool hq_table_is_behind(hq_socket_table *table) {
    for (size_t i = 0; table->stall_ended && i < table->count; i++)
        if (table->sockets[i].readable && table->sockets[i].queue.read_up_to < table->stall_ended)
            return true;
    table->stall_ended = 0;
    return false;
}
