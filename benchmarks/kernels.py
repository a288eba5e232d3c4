"""The kernels against NumPy and R."""

import dataclasses
import platform
from typing import Any

from benchmarks import tools
from mcengine.bench import kernels
from mcengine.report.blocks import Block, Heading, Paragraph, Table

_SECONDS = 40
_AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}


def scaling() -> dict[str, Any]:
    return dataclasses.asdict(kernels.scaling(_SECONDS / 2))


def measure(headline: dict[str, str]) -> list[Block]:
    native = tools.call(kernels.nanoseconds, _SECONDS, **tools.ONE_CORE)[0]
    blocks: list[Block] = [
        Heading("Kernels"),
        Paragraph(
            "The rivals take turns and each keeps its best time. NumPy gets the best of three "
            "batch sizes, in two versions: one matrix product for each batch, and a faster one "
            "with a small product for each dropout pattern. 'mcengine bench' prints the first "
            "table and the threads for your machine."
        ),
        kernels.comparison(native),
    ]
    full = {"this CPU": native["full"]}
    if platform.machine() == "x86_64":
        narrow = tools.call(kernels.nanoseconds, _SECONDS, **tools.ONE_CORE, **_AVX2)[0]
        caption = "The same with Numba's target set to AVX2 (NUMBA_CPU_NAME=haswell)."
        blocks.append(dataclasses.replace(kernels.comparison(narrow), caption=caption))
        full["AVX2"] = narrow["full"]
    if tools.has_r("base"):
        (seconds,) = tools.r("loop")
        ratios = " and ".join(
            f"{seconds * 1e9 / ours:.0f} times ({name})" for name, ours in full.items()
        )
        blocks.append(
            Paragraph(
                f"A plain R loop takes {seconds * 1e6:.0f} µs for one full sample: {ratios} as "
                "long."
            )
        )
    else:
        blocks.append(Paragraph(tools.no_r("base")))
    numpy = native["t2max, by pattern"], native["t2max, one product"]
    for sampler, what in (("full", "Full samples"), ("reduced", "Sufficient statistics")):
        low, high = (peer / native[sampler] for peer in numpy)
        headline[f"{what}, against two versions in batched NumPy"] = f"{low:.0f}× and {high:.0f}×"
    floor = kernels.NORMALS * native["normals"]
    limit = Paragraph(
        f"The normals set the limit: the {kernels.NORMALS:,} of one full sample take {floor:,.0f} "
        "ns, so no sampler that draws them all with this generator can pass "
        f"{numpy[1] / floor:.0f} times the first NumPy version, or {numpy[0] / floor:.0f} times "
        "the second."
    )
    return [*blocks, limit, Table(**tools.call(scaling)[0])]
