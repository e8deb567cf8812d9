// Takes the datagrams that a sender has due to their destinations, and counts those that fail.
#ifndef HQ_DISPATCH_H
#define HQ_DISPATCH_H

#include "pump/pump.h"
#include "pump/socket/outbox.h"

typedef struct {
    hq_tx *tx;
    hq_send_ports *ports;
    hq_socket_table *table;
    size_t batch; // the most datagrams to send in one call
    hq_outbox outbox;
    uint8_t *heads;
    hq_datagram datagrams[HQ_OUTBOX_DATAGRAMS];
} hq_dispatcher;

bool hq_dispatcher_open(hq_dispatcher *dispatcher, hq_tx *tx, hq_send_ports *ports,
                        hq_socket_table *table);
void hq_dispatcher_close(hq_dispatcher *dispatcher);

// Sends one batch. A transfer's waits for a slow card to take it.
void hq_dispatch(hq_dispatcher *dispatcher, hq_time now);

#endif
