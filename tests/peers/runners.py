"""Runs cutmax and each peer, and returns seconds."""

import importlib
import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
CUTMAX = ROOT / "target" / "release" / "cutmax"


def output(*command: str | Path, folder: Path = ROOT) -> str:
    return subprocess.run(
        command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def with_peak(*command: str | Path) -> tuple[str, float]:
    """What a command prints, and its peak memory in GiB."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise SystemExit(f"cutmax {command[1]} failed")
    return printed, usage.ru_maxrss / 2**20


def median_seconds(work: Callable[[], object], runs: int = 5) -> float:
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


class Cutmax:
    def __init__(self) -> None:
        output("cargo", "build", "--quiet", "--release", "-p", "cutmax")
        self.peak_gib = 0.0

    @cached_property
    def lanes(self) -> set[str]:
        checks = map(json.loads, output(CUTMAX, "selftest", "--json").splitlines())
        return {it["backend"] for it in checks if it["status"] == "ok"}

    def benches(self, names: list[str], *options: str) -> dict[str, float]:
        lines = output(CUTMAX, "bench", "--only", ",".join(names), "--json", *options)
        return {it["name"]: it["seconds"] for it in map(json.loads, lines.splitlines())}

    def bench(self, name: str, threads: int) -> float:
        return self.benches([name], "--threads", str(threads))[name]

    def batch(self, name: str, size: int) -> tuple[float, float]:
        """The seconds for each row of one batch on two threads, and the peak in GiB."""
        options = ["--only", name, "--batch", str(size), "--runs", "1", "--json"]
        printed, gib = with_peak(CUTMAX, "bench", "--threads", "2", *options)
        return float(json.loads(printed)["seconds"]), gib

    def first_token(self) -> float:
        """A whole `cutmax decode`. Its memory goes into `peak_gib`."""
        start = time.perf_counter()
        _, gib = with_peak(CUTMAX, "decode", "--threads", "2")
        self.peak_gib = max(self.peak_gib, gib)
        return time.perf_counter() - start

    def cores(self) -> float:
        """The NTTs that two processes finish while one alone finishes one.

        It is near 1 if the machine's two processors are threads of one physical core.
        """
        alone = self.bench("ntt_forward", 1)
        with ThreadPoolExecutor(2) as pool:
            together = pool.map(self.bench, ["ntt_forward"] * 2, [1, 1])
            return sum(alone / seconds for seconds in together)


def beside_tfhe_ntt(feature: str) -> dict[str, tuple[float, float]]:
    """Our seconds and the peer's at N = 2^16, by direction and lane."""
    bench = ["-p", "cutmax-tests", "--bench", "ntt_peer", "--features", feature]
    lines = output("cargo", "bench", "--quiet", *bench).splitlines()[1:]
    return {
        f"NTT {direction}, {lane}": (float(ours) / 1e6, float(peer) / 1e6)
        for lane, log_n, direction, ours, peer, _ in map(str.split, lines)
        if log_n == "16"
    }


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


class Poulpy:
    """The crate in `poulpy/`, which needs nightly Rust and AVX-512 IFMA."""

    def __init__(self) -> None:
        self.cargo("build")

    def cargo(self, verb: str, *arguments: str) -> str:
        command = ["cargo", "+nightly", verb, "--quiet", "--release", *arguments]
        return output(*command, folder=Path(__file__).parent / "poulpy")

    def seconds(self, *arguments: str) -> float:
        return float(json.loads(self.cargo("run", "--", *arguments))["seconds"])

    def operation(self, name: str) -> float:
        """On one thread, in three digits of the widest limbs, which are its fastest."""
        return self.seconds(name, "1", "3", "55")

    def bootstrap(self) -> float:
        return self.seconds("bootstrap", "2")
