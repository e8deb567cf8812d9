"""Keeps a network namespace alive, and makes sockets inside it for the test on its stdin."""

import socket

with socket.socket(fileno=0) as test:
    while family := test.recv(1):
        with socket.socket(family[0], socket.SOCK_DGRAM) as made:
            socket.send_fds(test, [b"."], [made.fileno()])
