"""Times cutmax and its peers in turn, in one run, and prints the ratios as Markdown.

Run it on a machine that is doing nothing else. Parts with OpenFHE need its wheel.
"""

import argparse
import sys
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from statistics import median

from runners import Cutmax, OpenFhe, Poulpy, beside_tfhe_ntt

Timer = Callable[[], float]

PIPELINES = [
    "scalar_bootstrap",
    "bootstrap",
    "greedy_paper",
    "greedy",
    "greedy_262144",
    "greedy_spent",
    "first_token",
]
PARTS = ["ntt", "openfhe", "poulpy", *PIPELINES, "threads", "samplers", "batches"]
BATCHES = {
    "greedy": [1, 4, 16],
    "greedy_spent": [1, 4, 16],
    "greedy_classes": [1, 32, 1024],
}


def between(outer: Timer, inner: Timer) -> tuple[float, float]:
    """The seconds of `inner`, and the mean of `outer` just before and just after."""
    before, seconds, after = outer(), inner(), outer()
    return seconds, (before + after) / 2


def in_turn(count: int, *timers: Timer) -> list[float]:
    """The median of each over `count` rounds, since a machine's speed drifts."""
    rounds = [[timer() for timer in timers] for _ in range(count)]
    return [median(times) for times in zip(*rounds, strict=True)]


def duration(seconds: float) -> str:
    for unit, size in [("s", 1.0), ("ms", 1e-3)]:
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


class Comparison:
    def __init__(self) -> None:
        self.cutmax = Cutmax()
        self.speed_ups: dict[str, float] = {}
        self.by_size: dict[str, dict[int, tuple[float, float]]] = {}

    @cached_property
    def fhe(self) -> OpenFhe:
        return OpenFhe()

    def beside(self, work: str, peer: str, ours: float, theirs: float) -> None:
        if not self.speed_ups:
            table("Work", "Peer", "cutmax", "The peer", "Time ratio", "Speed-up")
        self.speed_ups[f"{work}: {peer}"] = theirs / ours
        ratios = f"{ours / theirs:.2f}", f"{theirs / ours:.1f}×"
        row(work, peer, duration(ours), duration(theirs), *ratios)

    def can_run(self, part: str, lane: str) -> bool:
        has_lane = lane in self.cutmax.lanes
        if not has_lane:
            print(f"skipped {part}: this CPU has no {lane} lane", file=sys.stderr)
        return has_lane

    def ntt(self) -> None:
        for feature, lane in [("tfhe-ntt-avx512", "avx512"), ("tfhe-ntt", "avx2")]:
            if not self.can_run(feature, lane):
                continue
            for work, times in beside_tfhe_ntt(feature).items():
                self.beside(work, "tfhe-ntt", *times)

    def operation(self, name: str, peer: str, theirs: Timer) -> None:
        ours = partial(self.cutmax.bench, name, 1)
        self.beside(name, peer, *in_turn(9, ours, theirs))

    def openfhe(self) -> None:
        self.operation("multiply", "OpenFHE", self.fhe.multiply)
        self.operation("rotate", "OpenFHE", self.fhe.rotate)

    def poulpy(self) -> None:
        if not self.can_run("Poulpy", "avx512"):
            return
        peer = Poulpy()
        for name in ("multiply", "rotate"):
            self.operation(name, "Poulpy", partial(peer.operation, name))
        ours = partial(self.cutmax.bench, "bootstrap", 2)
        self.beside("bootstrap", "Poulpy", *between(ours, peer.bootstrap)[::-1])

    def pipelines(self, names: list[str]) -> None:
        table("Two threads", "cutmax", "Yardstick", "Yardsticks")
        for name in names:
            work: Timer = partial(self.cutmax.bench, name, 2)
            if name == "first_token":
                work = self.cutmax.first_token
            seconds, yardstick = between(self.fhe.multiply, work)
            count = f"{seconds / yardstick:.1f}"
            row(name, duration(seconds), duration(yardstick), count)
        if self.cutmax.peak_gib:
            print(f"\n`cutmax decode` peaked at {self.cutmax.peak_gib:.2f} GiB.")

    def threads(self) -> None:
        one, two = (partial(self.cutmax.bench, "greedy", threads) for threads in (1, 2))
        alone, shared, cores = in_turn(3, one, two, self.cutmax.cores)
        table("greedy", "One thread", "Two threads", "Speed-up", "That of two NTTs")
        ratios = f"{alone / shared:.2f}×", f"{cores:.2f}×"
        row("median", duration(alone), duration(shared), *ratios)

    def samplers(self) -> None:
        names = ["greedy", "gumbel", "beta_cut", "top_p", "top_p_spent"]
        # A process's first decode faults its memory in. The median of three drops it.
        options = ["--threads", "2", "--runs", "3"]
        rounds = [self.cutmax.benches(names, *options) for _ in range(3)]
        table("Sampler", "Time over greedy's", "Least", "Most")
        for name in names[1:]:
            ratios = [seconds[name] / seconds["greedy"] for seconds in rounds]
            row(name, *(f"{pick(ratios):.2f}" for pick in (median, min, max)))

    def batches(self) -> None:
        table("Two threads", "Batch", "For each token", "Speed-up", "Peak, GiB")
        for name, sizes in BATCHES.items():
            runs = self.by_size[name] = {}
            for size in sizes:
                seconds, gib = runs[size] = self.cutmax.batch(name, size)
                speed_up = f"{runs[1][0] / seconds:.1f}×"
                row(name, str(size), duration(seconds), speed_up, f"{gib:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--plot", type=Path, help="an SVG to draw; needs matplotlib")
    parser.add_argument("--batch-plot", type=Path, help="another, of `batches`")
    arguments = parser.parse_args()
    if arguments.plot and not {"ntt", "openfhe", "poulpy"} & set(arguments.only):
        parser.error("--plot needs a part with a peer")
    if arguments.batch_plot and "batches" not in arguments.only:
        parser.error("--batch-plot needs the part `batches`")
    if arguments.plot or arguments.batch_plot:
        # Imported here, so that it is optional and yet fails before the long run.
        from plot import draw, draw_batches

    comparison = Comparison()
    for part in (comparison.ntt, comparison.openfhe, comparison.poulpy):
        if part.__name__ in arguments.only:
            part()
    if names := [name for name in PIPELINES if name in arguments.only]:
        comparison.pipelines(names)
    for part in (comparison.threads, comparison.samplers, comparison.batches):
        if part.__name__ in arguments.only:
            part()
    if arguments.plot and comparison.speed_ups:
        draw(arguments.plot, comparison.speed_ups)
    if arguments.batch_plot:
        draw_batches(arguments.batch_plot, comparison.by_size)


if __name__ == "__main__":
    main()
