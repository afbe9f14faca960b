#!/usr/bin/env python3
"""Generate text with a GGUF model, and let cutmax choose each token under encryption.

    pip install numpy llama-cpp-python
    python host/examples/generate.py MODEL.gguf [--tokens 12] [-- FLAGS OF cutmax decode]

The model runs in the clear. One `cutmax decode - --json` process makes keys once, and answers each
row of logits as it arrives. The script exits with 1 unless every token is the one that plain greedy
decoding picks.
"""

import argparse
import io
import json
import subprocess
import sys

import numpy as np
from llama_cpp import Llama
from numpy.typing import NDArray


def choose(cutmax: "subprocess.Popen[bytes]", logits: NDArray[np.float32]) -> int:
    """Send one row as a .npy array, and wait for its token."""
    assert cutmax.stdin and cutmax.stdout
    row = io.BytesIO()
    np.save(row, logits)
    try:
        cutmax.stdin.write(row.getvalue())
        cutmax.stdin.flush()
    except BrokenPipeError:
        sys.exit("cutmax stopped before it read the row")
    answer = json.loads(cutmax.stdout.readline() or "{}")
    if answer.get("token") is None:
        sys.exit("cutmax gave no token")
    print(
        "token {token}: mass {mass:.4f}, {status}, {seconds:.2f} s".format(**answer),
        file=sys.stderr,
    )
    return int(answer["token"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("model", help="a GGUF file")
    parser.add_argument("--prompt", default="The capital of France is")
    parser.add_argument("--tokens", type=int, default=12, help="how many to generate")
    parser.add_argument("--cutmax", default="cutmax", help="the path of the command")
    split = [*sys.argv, "--"].index("--")
    args, flags = parser.parse_args(sys.argv[1:split]), sys.argv[split + 1 :]

    context = len(args.prompt.encode()) + args.tokens + 1
    model = Llama(args.model, n_ctx=context, logits_all=True, verbose=False)
    model.eval(model.tokenize(args.prompt.encode()))
    chosen: list[int] = []
    greedy: list[int] = []
    command = [args.cutmax, "decode", "-", "--json", *flags]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as cutmax:
        for _ in range(args.tokens):
            logits = np.array(model.scores[model.n_tokens - 1], dtype=np.float32)
            chosen.append(choose(cutmax, logits))
            greedy.append(int(logits.argmax()))
            model.eval(chosen[-1:])

    print(args.prompt + model.detokenize(chosen).decode(errors="replace"))
    if chosen != greedy:
        sys.exit(f"cutmax chose {chosen}, but the largest logits were {greedy}")
    print(f"all {len(chosen)} tokens equal plain greedy decoding", file=sys.stderr)


if __name__ == "__main__":
    main()
