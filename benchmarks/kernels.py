"""The kernels against NumPy, plain Numba, MKL and R."""

import dataclasses

from benchmarks import mixed_model, tools
from mcengine.base import machine
from mcengine.bench import kernels, scaling
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_SECONDS = 45
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def with_all_peers() -> dict[str, dict[str, float]]:
    from benchmarks.peers import mkl, plain_numba

    return kernels.nanoseconds(_SECONDS, [*plain_numba.rivals(), *mkl.rivals()])


def _stronger_peers(times: dict[str, dict[str, float]]) -> list[Block]:
    normal = times["one normal"]
    precisions = "double", "single"
    rows = [
        [name, f"{own['Numba']:,.1f}", *(f"{own['Numba'] / own[one]:.1f}" for one in precisions)]
        for name, own in times.items()
        if "Numba" in own
    ]
    caption = (
        "The same as plain Numba loops over the replications, with fastmath and NumPy's SFC64, "
        "which draw only the values that are seen: their nanoseconds, and our lead in each "
        "precision."
    )
    mkl = "MKL was not found, so it is skipped. It installs on x86-64 Linux."
    if "MKL, double" in normal:
        double, single = (normal[f"MKL, {one}"] for one in precisions)
        mkl = (
            f"MKL's fastest normal, of four generators and two methods, takes {double:.2f} ns in "
            f"double precision and {single:.2f} ns in single. That is "
            f"{double / normal['double']:.1f} and {single / normal['single']:.1f} times as long as "
            "ours. MKL is tuned for Intel's processors, and may do better there."
        )
    return [Table(caption, ["", "plain Numba", *precisions], rows), Paragraph(mkl)]


def threads() -> dict[str, object]:
    return dataclasses.asdict(scaling.measure(_SECONDS / 2))


def _three_digits(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):,.0f}"


def _against_r(times: dict[str, dict[str, float]], headline: dict[str, str]) -> Paragraph:
    if not tools.has_r("nlme"):
        return Paragraph(tools.no_r("nlme"))
    (loop,) = tools.r("loop")
    gls = tools.call(mixed_model.gls_on_a_simulated_trial)[0]
    full, trial = (
        {one: _three_digits(seconds * 1e9 / times[name][one]) for one in ("double", "single")}
        for name, seconds in (("t2max, full", loop), ("trial", gls))
    )
    headline["A simulated trial with its MMRM fit, against nlme::gls"] = f"{trial['single']}×"
    return Paragraph(
        f"A plain R loop takes {loop * 1e6:.0f} µs for one full sample: {full['double']} times as "
        f"long as double precision, and {full['single']} times single. nlme::gls takes "
        f"{gls * 1e3:.0f} ms to fit one of the trials, the median of five: {trial['double']} and "
        f"{trial['single']} times as long as drawing and fitting it."
    )


def measure(headline: dict[str, str]) -> list[Block]:
    native = tools.call(with_all_peers, **tools.ONE_CORE)[0]
    native = {name: native[name] for name in ("one normal", *kernels.CASES)}
    blocks: list[Block] = [
        Heading("Kernels"),
        Paragraph(
            "The rivals take turns, and each keeps its best time. 'mcengine bench' prints the "
            "comparison with NumPy, and the threads, for your machine."
        ),
        kernels.comparison(native),
        *_stronger_peers(native),
    ]
    if "AVX-512" in machine.cpu():
        narrow = tools.call(kernels.nanoseconds, _SECONDS, **tools.ONE_CORE, **_AVX2)[0]
        caption = "The same with Numba's target set to AVX2 (NUMBA_CPU_NAME=haswell)."
        blocks.append(dataclasses.replace(kernels.comparison(narrow), caption=caption))
    whole = [native[name] for name in kernels.CASES if name != "t2max, reduced"]
    headline["Whole samples in single precision, against NumPy or Numba"] = tools.typical_and_worst(
        [min(own["NumPy"], own["Numba"]) / own["single"] for own in whole]
    )
    fastest = min(native["t2max, full"][peer] for peer in ("NumPy", "Numba"))
    headline["T²max from sufficient statistics, against the same"] = (
        f"{fastest / native['t2max, reduced']['single']:.0f}×"
    )
    return [*blocks, _against_r(native, headline), Table(**tools.call(threads)[0])]
