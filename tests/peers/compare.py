"""Times cutmax and its peers in turn, in one run, and prints the ratios as Markdown.

Run it with a Python that has the `openfhe` wheel, on a machine that is doing nothing else.
"""

import argparse
import importlib
import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CUTMAX = ROOT / "target" / "release" / "cutmax"
PIPELINES = [
    "scalar_bootstrap",
    "bootstrap",
    "greedy_paper",
    "greedy",
    "greedy_262144",
    "gumbel",
    "beta_cut",
    "top_p",
    "greedy_spent",
]


def median_seconds(work: Callable[[], object], runs: int = 5) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


class OpenFhe:
    """N = 2^16, 24 limbs of 49 and 45 bits in three digits, on one thread."""

    def __init__(self) -> None:
        # OpenMP reads this as the library loads.
        os.environ["OMP_NUM_THREADS"] = "1"
        fhe = importlib.import_module("openfhe")
        parameters = fhe.CCParamsCKKSRNS()
        parameters.SetMultiplicativeDepth(23)
        parameters.SetScalingModSize(45)
        parameters.SetFirstModSize(49)
        parameters.SetRingDim(1 << 16)
        parameters.SetNumLargeDigits(3)
        parameters.SetScalingTechnique(fhe.ScalingTechnique.FIXEDMANUAL)
        self.context = fhe.GenCryptoContext(parameters)
        for feature in ("PKE", "KEYSWITCH", "LEVELEDSHE"):
            self.context.Enable(getattr(fhe.PKESchemeFeature, feature))
        keys = self.context.KeyGen()
        self.context.EvalMultKeyGen(keys.secretKey)
        self.context.EvalRotateKeyGen(keys.secretKey, [1])
        plaintext = self.context.MakeCKKSPackedPlaintext([0.5] * (1 << 15))
        self.x = self.context.Encrypt(keys.publicKey, plaintext)

    def multiply(self) -> float:
        """The yardstick."""
        context, x = self.context, self.x
        return median_seconds(lambda: context.Rescale(context.EvalMult(x, x)))

    def rotate(self) -> float:
        return median_seconds(lambda: self.context.EvalRotate(self.x, 1))


def output(*command: str | Path) -> str:
    return subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def bench(name: str, threads: int) -> float:
    line = output(CUTMAX, "bench", "--only", name, "--threads", str(threads), "--json")
    return float(json.loads(line)["seconds"])


def between(
    peer: Callable[[], float], ours: Callable[[], float]
) -> tuple[float, float]:
    """Our seconds, and the mean of the peer's just before and just after."""
    before, seconds, after = peer(), ours(), peer()
    return seconds, (before + after) / 2


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


def compare_ntt() -> None:
    table("NTT, N = 2^16", "cutmax", "tfhe-ntt", "Time ratio")
    for feature in ("tfhe-ntt-avx512", "tfhe-ntt"):
        options = [
            "--quiet",
            "-p",
            "cutmax-tests",
            "--bench",
            "ntt_peer",
            "--features",
            feature,
        ]
        for line in output("cargo", "bench", *options).splitlines()[1:]:
            lane, log_n, direction, ours, peer, ratio = line.split()
            if log_n == "16":
                row(f"{direction}, {lane}", f"{ours} µs", f"{peer} µs", ratio)


def compare_operations(fhe: OpenFhe) -> None:
    def compare(name: str, peer: Callable[[], float]) -> None:
        rounds = [between(peer, lambda: bench(name, 1)) for _ in range(3)]
        ours, theirs = (statistics.median(times) for times in zip(*rounds, strict=True))
        row(
            name,
            f"{ours * 1e3:.1f} ms",
            f"{theirs * 1e3:.0f} ms",
            f"{theirs / ours:.1f}×",
        )

    table("24 limbs, one thread", "cutmax", "OpenFHE", "Speed-up")
    compare("multiply", fhe.multiply)
    compare("rotate", fhe.rotate)


def compare_pipelines(fhe: OpenFhe, names: list[str]) -> None:
    def report(label: str, work: Callable[[], float]) -> None:
        seconds, yardstick = between(fhe.multiply, work)
        row(
            label,
            f"{seconds:.2f} s",
            f"{yardstick:.3f} s",
            f"{seconds / yardstick:.1f}",
        )

    def compare(name: str, threads: int) -> None:
        report(
            name if threads == 2 else f"{name}, one thread",
            lambda: bench(name, threads),
        )

    peak_gib = 0.0

    def first_token() -> float:
        nonlocal peak_gib
        start = time.perf_counter()
        with subprocess.Popen(
            [CUTMAX, "decode", "--threads", "2"], stdout=subprocess.DEVNULL
        ) as child:
            _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            raise SystemExit("cutmax decode failed")
        peak_gib = usage.ru_maxrss / 2**20
        return time.perf_counter() - start

    table("Two threads", "cutmax", "Yardstick", "Yardsticks")
    for name in names:
        compare(name, 2)
        if name == "greedy":
            compare(name, 1)
    report("`cutmax decode`, keys included", first_token)
    print(f"\n`cutmax decode` peaked at {peak_gib:.2f} GiB.")


def main() -> None:
    parts = ["ntt", "operations", *PIPELINES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    wanted = parser.parse_args().only
    output("cargo", "build", "--quiet", "--release", "-p", "cutmax")
    if "ntt" in wanted:
        compare_ntt()
    fhe = OpenFhe()
    if "operations" in wanted:
        compare_operations(fhe)
    if pipelines := [name for name in PIPELINES if name in wanted]:
        compare_pipelines(fhe, pipelines)


if __name__ == "__main__":
    main()
