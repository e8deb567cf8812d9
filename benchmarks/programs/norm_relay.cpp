// Carries UDP datagrams of one size over a NORM stream.
// usage: norm_relay send|recv NODE LOCAL_PORT GROUP PORT SIZE BLOCK PARITY RTT_SECONDS RECEIVERS
#include <arpa/inet.h>
#include <normApi.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { ROLE = 1, NODE, LOCAL_PORT, GROUP, PORT, SIZE, BLOCK, PARITY, RTT, RECEIVERS, ARGUMENTS };
enum { SOCKET_BUFFER = 4 << 20, STREAM_BUFFER = 8 << 20, REPAIR_PARITY = 16 };
static const double UNPACED = 2e9;

static char bytes[65536];

static NormObjectHandle open_stream(NormSessionHandle session, char **argv) {
    int proactive = atoi(argv[PARITY]);
    NormSetTxRate(session, UNPACED);
    NormSetGrttEstimate(session, atof(argv[RTT]));
    NormSetBackoffFactor(session, 0); // a deadline leaves no time to hold a NACK back
    NormSetGroupSize(session, atoi(argv[RECEIVERS]));
    NormStartSender(session, 1, STREAM_BUFFER, atoi(argv[SIZE]), atoi(argv[BLOCK]),
                    proactive + REPAIR_PARITY);
    NormSetAutoParity(session, proactive);
    NormObjectHandle stream = NormStreamOpen(session, STREAM_BUFFER);
    NormStreamSetPushEnable(stream, true);
    return stream;
}

static void run_sender(NormInstanceHandle instance, NormObjectHandle stream, int input) {
    for (NormEvent event;;) {
        pollfd fds[] = {{NormGetDescriptor(instance), POLLIN, 0}, {input, POLLIN, 0}};
        poll(fds, 2, -1);
        for (int length; (length = read(input, bytes, sizeof bytes)) > 0;) {
            NormStreamWrite(stream, bytes, length);
            NormStreamFlush(stream, true, NORM_FLUSH_PASSIVE);
        }
        if (fds[0].revents) NormGetNextEvent(instance, &event, false);
    }
}

static void run_receiver(NormInstanceHandle instance, unsigned size, int output, sockaddr_in to) {
    unsigned have = 0;
    bool synced = false;
    for (NormEvent event;;) {
        pollfd events = {NormGetDescriptor(instance), POLLIN, 0};
        poll(&events, 1, -1);
        if (!NormGetNextEvent(instance, &event, false)) continue;
        if (event.type != NORM_RX_OBJECT_UPDATED) continue;
        while (synced || (synced = NormStreamSeekMsgStart(event.object))) {
            unsigned length = size - have;
            if (!NormStreamRead(event.object, bytes + have, &length)) {
                synced = false;
                have = 0;
                continue;
            }
            if (!length) break;
            if ((have += length) < size) continue;
            sendto(output, bytes, size, 0, (sockaddr *)&to, sizeof to);
            have = 0;
        }
    }
}

int main(int argc, char **argv) {
    if (argc != ARGUMENTS) return 2;
    NormInstanceHandle instance = NormCreateInstance();
    NormSessionHandle session =
        NormCreateSession(instance, argv[GROUP], atoi(argv[PORT]), atoi(argv[NODE]));
    NormSetMulticastInterface(session, "lan0");
    int local = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0), buffer = SOCKET_BUFFER;
    sockaddr_in address = {AF_INET, htons(atoi(argv[LOCAL_PORT])), {htonl(INADDR_LOOPBACK)}, {}};
    if (!strcmp(argv[ROLE], "send")) {
        setsockopt(local, SOL_SOCKET, SO_RCVBUF, &buffer, sizeof buffer);
        if (bind(local, (sockaddr *)&address, sizeof address)) {
            perror("bind");
            return 1;
        }
        run_sender(instance, open_stream(session, argv), local);
    } else {
        NormSetDefaultUnicastNack(session, true);
        NormStartReceiver(session, 2 * STREAM_BUFFER);
        NormSetRxSocketBuffer(session, SOCKET_BUFFER);
        run_receiver(instance, atoi(argv[SIZE]), local, address);
    }
}
