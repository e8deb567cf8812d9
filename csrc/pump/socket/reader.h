// Reads a table's sockets in turn, and keeps track of what a stall left waiting in them.
#ifndef HQ_READER_H
#define HQ_READER_H

#include "pump/socket/inbox.h"

// Joined datagrams are read faster, but a full socket then counts its drops only roughly.
void hq_table_join_datagrams(hq_socket_table *table, bool joins);

// Fills in one entry of `fds` for each socket, and returns how many.
size_t hq_table_watch(const hq_socket_table *table, struct pollfd *fds);
void hq_table_note_readable(hq_socket_table *table, const struct pollfd *fds);
void hq_table_assume_readable(hq_socket_table *table);
bool hq_table_is_readable(const hq_socket_table *table);

// Reads a batch from the next readable socket. False if there is none.
bool hq_table_read(hq_socket_table *table, hq_inbox *inbox);
// The `via` by which to answer the datagram that was last taken from that batch.
uint32_t hq_table_via(hq_socket_table *table, const hq_inbox *inbox);
// The address to send from; NULL leaves it to the kernel.
const uint8_t *hq_table_local_host(const hq_socket_table *table, uint32_t via);

// It was a stall if `now` is long past the time by which the pump meant to look again.
bool hq_table_note_stall(hq_socket_table *table, hq_time due, hq_time now);
// Whether datagrams that came during a stall may still be unread.
bool hq_table_is_behind(hq_socket_table *table);

#endif
