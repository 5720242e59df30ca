"""Ends any Python process of a test that tries to listen on or reach more than the loopback interface."""

import os
import sys


def refuse_other_hosts(event, arguments):
    if (
        event in ("socket.bind", "socket.connect")
        and isinstance(arguments[1], tuple)
        and arguments[1][0] != "127.0.0.1"
    ):
        print(f"{event} to {arguments[1]}", file=sys.stderr, flush=True)
        os._exit(99)


sys.addaudithook(refuse_other_hosts)
