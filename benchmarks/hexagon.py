"""dohcc beside LLVM and QEMU on Hexagon: `python -m benchmarks.hexagon cycles|speed [FILE.c...]`.

cycles  cycles on `quad` over the packets that clang -O2 executes. The packets of the samples are
        recorded in hexagon.json; --recount, or any other file, counts them with the clang at hand
speed   the time of qemu-hexagon over that of `dohcc run`, for 1,000 runs of each program's `main`

Counting and `speed` need clang, lld and qemu-user. A program may call only printf.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import dohcc
from benchmarks.common import DOHCC, SAMPLES, CommandFailed, cost_of

_HERE = Path(__file__).parent
_CLANG = (
    "clang",
    "--target=hexagon",
    "-mcpu=hexagonv67",
    "-G0",
    "-fno-pic",
    "-ffreestanding",
    "-c",
)
_QEMU = "qemu-hexagon"
_REPEATS = 1000


def _link(source: Path, folder: Path) -> Path:
    (folder / "stdio.h").write_text("#include <stddef.h>\nint printf(const char *, ...);\n")
    cost_of([*_CLANG, "-O2", "-w", "-I", folder, source, "-o", folder / "program.o"])
    cost_of([*_CLANG, "-O0", _HERE / "hexagon_runtime.c", "-o", folder / "runtime.o"])
    objects = [folder / "program.o", folder / "runtime.o"]
    cost_of(["ld.lld", "-static", "-e", "host_start", *objects, "-o", folder / "program"])
    return folder / "program"


def _count_packets(program: Path) -> tuple[int, bytes]:
    """To QEMU a packet is one instruction, and it can log each with the name of its function."""
    log = program.with_suffix(".log")
    # QEMU has renamed this switch. As a variable, the name that it does not know does no harm.
    singly = ["env", "QEMU_SINGLESTEP=1", "QEMU_ONE_INSN_PER_TB=1"]
    output = cost_of([*singly, _QEMU, "-d", "exec,nochain", "-D", log, program]).output
    with log.open() as lines:
        functions = (line.split()[-1] for line in lines if line.startswith("Trace"))
        return sum(not name.startswith(("host_", "printf")) for name in functions), output


def _cycles(source: Path, folder: Path, recount: bool) -> tuple[float, float]:
    run = dohcc.run(source, dohcc.Options(machine="quad"))
    if recount or source not in SAMPLES:
        packets, expected = _count_packets(_link(source, folder))
    else:
        packets = json.loads((_HERE / "hexagon.json").read_text())["packets"][source.stem]
        expected = source.with_suffix(".expected").read_bytes()
    if run.fault or run.stdout != expected:
        sys.exit(f"{source}: the outputs differ")
    return run.cycles, packets


def _speed(source: Path, folder: Path) -> tuple[float, float]:
    repeated, assembly = folder / "repeated.c", folder / "repeated.s"
    loop = f"for (int round = 0; round < {_REPEATS}; round++) single();"
    repeated.write_text(
        f"#define main single\n{source.read_text()}\n#undef main\nint main(void) {{ {loop} }}\n"
    )
    assembly.write_text(dohcc.compile(repeated))
    theirs = cost_of([_QEMU, _link(repeated, folder)])
    ours = cost_of([*DOHCC, "run", assembly])
    if ours.output != theirs.output:
        sys.exit(f"{source}: the outputs differ")
    return theirs.seconds, ours.seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=("cycles", "speed"))
    parser.add_argument("files", nargs="*", type=Path, default=SAMPLES)
    parser.add_argument("--recount", action="store_true")
    args = parser.parse_intermixed_args()
    ratios = []
    for source in args.files:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                if args.what == "cycles":
                    above, below = _cycles(source, Path(scratch), args.recount)
                else:
                    above, below = _speed(source, Path(scratch))
            except CommandFailed as failure:
                print(f"{source.stem:12} left out: {str(failure).strip().splitlines()[-1:]}")
                continue
        ratios.append(above / below)
        print(f"{source.stem:12} {above:10.6g} / {below:10.6g} = {ratios[-1]:.2f}", flush=True)
    if not ratios:
        sys.exit("no program could be measured")
    print(f"geometric mean of {len(ratios)}: {geometric_mean(ratios):.3f}")


if __name__ == "__main__":
    main()
