#!/usr/bin/env python3
"""Time a 128-bit decode of the built-in row from Python and from the command, in turn.

Each side makes its keys once and stays alive. A time is that of the whole trip, from
logits to token, as the caller sees it. The script exits with 1 if Python takes over
1.05 times as long. It needs 8 GiB, and one commit and profile on both sides.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import cutmax

ROW = Path(__file__).parents[2] / "assets/smollm2-row.npy"
LIMIT = 1.05


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cutmax", default="cutmax", help="the path of the command")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    logits = np.load(ROW).reshape(-1)
    client = cutmax.Client()
    server = cutmax.Server(client.evaluation_key())
    pipe, arguments = subprocess.PIPE, [args.cutmax, "decode", "-", "--json"]
    with subprocess.Popen(arguments, stdin=pipe, stdout=pipe) as command:

        def from_command() -> int | None:
            assert command.stdin and command.stdout
            command.stdin.write(ROW.read_bytes())
            command.stdin.flush()
            return int(json.loads(command.stdout.readline())["token"])

        def from_python() -> int | None:
            row: cutmax.EncryptedLogits = client.encrypt(logits)
            return client.decrypt(server.decode(row)).token

        def seconds(decode: Callable[[], int | None]) -> float:
            start = time.perf_counter()
            if decode() != logits.argmax():
                sys.exit(f"{decode.__name__} gave the wrong token")
            return time.perf_counter() - start

        # The first decode of each side plans the circuit and fills its memory pool.
        sides = [from_command, from_python]
        for side in sides:
            seconds(side)
        ratios = []
        for _ in range(args.rounds):
            sides.reverse()
            times = {side: seconds(side) for side in sides}
            ratios.append(times[from_python] / times[from_command])
            print(
                f"Python {times[from_python]:.2f} s, command {times[from_command]:.2f} s"
            )

    ratio = statistics.median(ratios)
    print(f"median ratio {ratio:.3f} ({min(ratios):.3f} to {max(ratios):.3f})")
    sys.exit(ratio > LIMIT)


if __name__ == "__main__":
    main()
